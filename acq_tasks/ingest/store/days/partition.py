"""One day of the log in canonical form: its units, its pairs and its creatives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from acq_tasks.core.columns import SPARSE
from acq_tasks.core.machine import shards_at_once
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.cached_source import CachedSource, common_identity
from acq_tasks.ingest.store.days.day_tables import day_tables, day_totals
from acq_tasks.ingest.store.days.overlap import resolve
from acq_tasks.ingest.store.days.renames import rename
from acq_tasks.storage.database import (
    BUCKETS,
    bucket_filter,
    open_database,
    shard_buckets,
)
from acq_tasks.storage.fetching import fetched, file_sizes, present
from acq_tasks.storage.files import read_whole, write_record
from acq_tasks.storage.tables import read_buckets, table_writer, write_buckets

_ROWS_PER_PART = 400_000
_FEW_VALUES = ["bucket", "account_id", *SPARSE]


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
    def earners(self) -> Path:
        """A file with at least the units that had revenue: their own, smaller one if it exists."""
        path = self.folder / "earners.parquet"
        return path if present(path) else self.units

    @property
    def creatives(self) -> Path:
        return self.folder / "creatives.parquet"

    @property
    def limits(self) -> Path | None:
        """Each unit's spending limit and its campaign's, if the log has a column for either."""
        path = self.folder / "limits.parquet"
        return path if present(path) else None

    @property
    def shared(self) -> Path | None:
        """The ads that stood under several photos, if any did."""
        return self.folder / "shared.parquet" if self.totals.get("shared") else None

    @property
    def audit(self) -> Path:
        """A sample of the rows plus the extremes of each column: all that validation needs."""
        return self.folder / "audit.parquet"

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_whole(folder / "day.json")
        return cls(folder, **record) if record else None


@dataclass(frozen=True)
class Recipe:
    """What a day is built from."""

    day: str
    sources: Sequence[CachedSource]
    ranks: Mapping[str, int]
    inventory: Sequence[CachedSource]
    sum_repeats: bool

    @property
    def key(self) -> str:
        day, ranks = self.day, [self.ranks[source.name] for source in self.sources]
        order = sorted(set(ranks))
        return fingerprint(
            [
                (source.name, source.days[day]["digest"], source.grain, order.index(rank))
                for source, rank in zip(self.sources, ranks, strict=True)
            ],
            [each.days.get(day) or each.days.get(str(UNDATED)) for each in self.inventory],
            self.sum_repeats,
            [(source.identity, source.names) for source in self.sources],
        )

    def found_in(self, folder: Path) -> Partition | None:
        stored = Partition.load(folder)
        return stored if stored and stored.key == self.key else None

    def build(self, folder: Path, renames: pa.Table | None = None) -> None:
        """Fill an empty folder a part at a time, each small enough to stay in memory."""
        rows = sum(source.days[self.day]["rows"] for source in self.sources)
        # A power of two, so that parts end where row groups and shards do.
        parts = min(1 << ((rows - 1) // _ROWS_PER_PART).bit_length(), BUCKETS)
        sums: Counter[str] = Counter()
        writers: dict[str, pq.ParquetWriter] = {}
        with ExitStack() as files:
            work = partial(self._part, renames, parts)
            results = files.enter_context(closing(ahead(work, range(parts), shards_at_once())))
            for tables, totals in results:
                sums.update(totals)
                for name, table in tables.items():
                    if name not in writers:
                        path = folder / f"{name}.parquet"
                        writer = table_writer(path, table.schema, _FEW_VALUES)
                        writers[name] = files.enter_context(writer)
                    write_buckets(writers[name], table)
        # Single precision rounds away the last bits, which depend on the order of the rows.
        earned, has_inventory = float(np.float32(sums["earned"])), bool(self.inventory)
        totals = {**sums, "earned": earned, "inventory": has_inventory}
        digest = fingerprint(totals.pop("content"), totals["suspects"])
        record = {"key": self.key, "digest": digest, "totals": totals, "files": file_sizes(folder)}
        write_record(folder / "day.json", record)

    def _part(
        self, renames: pa.Table | None, parts: int, part: int
    ) -> tuple[dict[str, pa.Table], Json]:
        buckets = shard_buckets(part, parts)
        mapped = {name for source in self.sources for name in source.mapping}
        with open_database() as database:
            rows = pa.concat_tables(self._rows(source, buckets) for source in self.sources)
            database.register("incoming", rows)
            dropped = resolve(database, *common_identity(self.sources), self.sum_repeats)
            if renames:
                rename(database, renames)
            where = bucket_filter(buckets)
            tables = day_tables(database, self.day, self.inventory, mapped, where, parts)
            if "shared" in dropped:
                tables["shared"] = database.table("shared").to_arrow_table()
            return tables, dropped | day_totals(database, tables)

    def _rows(self, source: CachedSource, buckets: range) -> pa.Table:
        path = fetched(source.rows) if len(source.days) == 1 else source.rows
        rows = read_buckets(path, buckets, day=date.fromisoformat(self.day))
        zeros = np.zeros(len(rows), np.int8)
        for name, text in {"file": source.name, "grain": source.grain}.items():
            rows = rows.append_column(name, pa.DictionaryArray.from_arrays(zeros, [text]))
        return rows.append_column("rank", [np.full(len(rows), self.ranks[source.name], np.int32)])
