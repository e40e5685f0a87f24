"""What one day is built from, and the building: resolve repeated rows, then add them up."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from acq_tasks.core.machine import shards_at_once
from acq_tasks.core.records import fingerprint
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.cached_source import CachedSource, common_identity
from acq_tasks.ingest.store.days.audit import audit_rows
from acq_tasks.ingest.store.days.day_tables import day_tables, day_totals
from acq_tasks.ingest.store.days.overlap import rank_exports, resolve
from acq_tasks.ingest.store.days.partition import Partition, finish_partition
from acq_tasks.ingest.store.days.renames import rename
from acq_tasks.ingest.store.records import DayTotals
from acq_tasks.ingest.store.row_files import read_rows
from acq_tasks.storage.database import bucket_ranges, open_database
from acq_tasks.storage.tables import table_writer, write_buckets

_ROWS_PER_PART = 500_000


@dataclass(frozen=True)
class Recipe:
    day: str
    sources: Sequence[CachedSource]
    ranks: Mapping[str, int]  #: By a source's name. A higher one is newer.
    inventory: Sequence[CachedSource]
    sum_repeats: bool
    renames: pa.Table | None = None  #: The later names that its ads are to get

    @property
    def key(self) -> str:
        """A digest that changes whenever the day might come out differently."""
        day, ranks = self.day, [self.ranks[source.name] for source in self.sources]
        order = sorted(set(ranks))
        return fingerprint(
            [
                (source.name, source.days[day].digest, source.grain, order.index(rank))
                for source, rank in zip(self.sources, ranks, strict=True)
            ],
            [(each.days.get(day) or each.days[str(UNDATED)]).digest for each in self.inventory],
            self.sum_repeats,
            [(source.identity, source.names) for source in self.sources],
        )

    @property
    def may_drop_rows(self) -> bool:
        """Whether some of its sources' rows may repeat others, or be marked as off or outdated."""
        counts = self.sources[0].days[self.day]
        return bool(len(self.sources) > 1 or counts.repeats or counts.marks)

    def load(self, folder: Path) -> Partition | None:
        """Return the partition in ``folder``, if it was built from this recipe."""
        stored = Partition.load(folder)
        return stored if stored and stored.key == self.key else None

    def build(self, folder: Path, earlier: Partition | None) -> None:
        """Fill an empty folder, which will replace ``earlier``, in parts that fit in memory."""
        rows = sum(source.days[self.day].rows for source in self.sources)
        parts = bucket_ranges(rows, _ROWS_PER_PART)
        sums: Counter[str] = Counter()
        writers: dict[str, pq.ParquetWriter] = {}
        with ExitStack() as stack:
            built = ahead(partial(self._build_part, len(parts)), parts, shards_at_once())
            for tables, counts in stack.enter_context(closing(built)):
                sums.update(counts)
                for name, table in tables.items():
                    if name not in writers:
                        writer = table_writer(folder / f"{name}.parquet", table.schema)
                        writers[name] = stack.enter_context(writer)
                    write_buckets(writers[name], table)
        # Single precision rounds away the last bits, which depend on the order of the rows.
        earned, has_inventory = float(np.float32(sums["earned"])), bool(self.inventory)
        totals = DayTotals.model_validate({**sums, "earned": earned, "inventory": has_inventory})
        finish_partition(folder, self.key, totals, earlier)

    def _build_part(
        self, parts: int, buckets: range
    ) -> tuple[dict[str, pa.Table], dict[str, float]]:
        mapped = {name for source in self.sources for name in source.mapping}
        identity, names = common_identity(self.sources)
        with open_database() as database:
            rows, dropped, shared = resolve(
                database, self._rows(buckets), identity, names, self.sum_repeats, self.may_drop_rows
            )
            if self.renames:
                rows = rename(database, rows, self.renames)
            tables = day_tables(database, rows, self.day, self.inventory, mapped, buckets)
        counts = dropped | day_totals(rows, tables["pairs"])
        tables["audit"] = audit_rows(rows, parts)
        if shared:
            tables["shared"], counts["shared"] = shared, len(shared)
        return tables, counts

    def _rows(self, buckets: range) -> pa.Table:
        """Read the sources' rows, each with its ``file`` and that file's ``grain`` and ``rank``."""
        grains, tables = [source.grain for source in self.sources], []
        for source in self.sources:
            rows = read_rows(source.rows, date.fromisoformat(self.day), buckets)
            zeros = np.zeros(len(rows), np.int32)
            about = {
                "file": pa.DictionaryArray.from_arrays(zeros, [source.name]),
                "grain": zeros + grains.index(source.grain),
                "rank": zeros + self.ranks[source.name],
            }
            for name, values in about.items():
                rows = rows.append_column(name, [values])
            tables.append(rows)
        return pa.concat_tables(tables, promote_options="default")


def day_recipes(
    sources: Sequence[CachedSource],
    inventory: Mapping[str, Sequence[CachedSource]],
    before: date,
    sum_repeats: bool,
) -> dict[str, Recipe]:
    """Return a recipe for each logged day that lies ``before`` a day, oldest first."""
    by_day: dict[str, list[CachedSource]] = {}
    for source in sources:
        for day in source.days:
            by_day.setdefault(day, []).append(source)
    ranks = rank_exports(sources)
    return {
        day: Recipe(day, by_day[day], ranks, inventory.get(day, []), sum_repeats)
        for day in sorted(by_day)
        if day < str(before)
    }
