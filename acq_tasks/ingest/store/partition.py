"""One day of the log in canonical form: its units, its pairs and its creatives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self, get_args

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from acq_tasks.core.columns import SPARSE
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.ingest.columns.mapping import Identity
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.day_tables import day_tables, day_totals
from acq_tasks.ingest.store.overlap import resolve
from acq_tasks.ingest.store.renames import rename
from acq_tasks.ingest.store.spool import Spool
from acq_tasks.storage.database import BUCKETS, Database, parquet, quoted, shard_filter
from acq_tasks.storage.fetching import file_sizes, present
from acq_tasks.storage.files import read_whole, write_record
from acq_tasks.storage.mirror import Mirror
from acq_tasks.storage.tables import write_buckets

_ROWS_PER_PART = 600_000
_LAYOUT = {"use_dictionary": ["bucket", "account_id", *SPARSE], "write_statistics": ["bucket"]}


@dataclass(frozen=True)
class Partition:
    folder: Path
    key: str  #: Digest of what it was built from
    digest: str  #: Digest of its content: the same for the same rows in any order or form
    totals: Json

    @property
    def pairs(self) -> Path:
        return self.folder / "pairs.parquet"

    @property
    def units(self) -> Path:
        return self.folder / "units.parquet"

    @property
    def creatives(self) -> Path:
        return self.folder / "creatives.parquet"

    @property
    def limits(self) -> Path | None:
        """Each unit's spending limit and its campaign's, if the log has a column for either."""
        path = self.folder / "limits.parquet"
        return path if present(path) else None

    @property
    def audit(self) -> Path:
        """A sample of the rows plus the extremes of each column: all that validation needs."""
        return self.folder / "audit.parquet"

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_whole(folder / "day.json")
        return cls(folder, **record) if record else None


def build_partition(
    folder: Path,
    spools: Sequence[Spool],
    ranks: Mapping[str, int],
    inventory: Sequence[Spool],
    sum_repeats: bool,
    database: Database,
    mirror: Mirror,
    renames: pa.Table | None = None,
) -> Partition:
    """Build the day that ``folder`` is named after, unless it is already built from these rows."""
    day = folder.name[:10]
    order = sorted({ranks[spool.name] for spool in spools})
    key = fingerprint(
        [(s.name, s.days[day]["digest"], s.grain, order.index(ranks[s.name])) for s in spools],
        [s.days.get(day) or s.days.get(str(UNDATED)) for s in inventory],
        sum_repeats,
        [spool.identity for spool in spools],
    )
    mirror.pull(folder)
    if (stored := Partition.load(folder)) and stored.key == key:
        return stored
    # A part at a time, each small enough to stay in memory.
    parts = min(-(-sum(spool.days[day]["rows"] for spool in spools) // _ROWS_PER_PART), BUCKETS)
    mapped = {name for spool in spools for name in spool.mapping}
    identity = max((spool.identity for spool in spools), key=get_args(Identity).index)
    sums: Counter[str] = Counter()
    with mirror.storing(folder) as aside:
        with ExitStack() as files:
            writers: dict[str, pq.ParquetWriter] = {}
            for part in range(parts):
                where = shard_filter(part, parts)
                selects = [
                    f"SELECT *, {quoted(s.name)} AS file, {quoted(s.grain)} AS grain, "
                    f"{ranks[s.name]} AS rank FROM {parquet(s.rows)} WHERE date = '{day}' AND "
                    f"{where}"
                    for s in spools
                ]
                database.execute(f"CREATE OR REPLACE TEMP TABLE incoming AS {_union(selects)}")
                sums.update(resolve(database, identity, sum_repeats))
                if renames:
                    rename(database, renames)
                tables = day_tables(database, day, inventory, mapped, where, parts)
                sums.update(day_totals(database, tables))
                for name, table in tables.items():
                    if name not in writers:
                        writer = pq.ParquetWriter(
                            aside / f"{name}.parquet", table.schema, **_LAYOUT
                        )
                        writers[name] = files.enter_context(writer)
                    write_buckets(writers[name], table)
        # Single precision rounds away the last bits, which depend on the order of the rows.
        totals = {**sums, "earned": float(np.float32(sums["earned"])), "inventory": bool(inventory)}
        digest = fingerprint(totals.pop("content"), totals["suspects"])
        record = {"key": key, "digest": digest, "totals": totals, "files": file_sizes(aside)}
        write_record(aside / "day.json", record)
    return Partition(folder, key, digest, totals)


def _union(selects: Sequence[str]) -> str:
    """Balanced, since a day may come in more files than a chain of unions can hold."""
    if len(selects) == 1:
        return selects[0]
    half = len(selects) // 2
    return f"({_union(selects[:half])}) UNION ALL ({_union(selects[half:])})"
