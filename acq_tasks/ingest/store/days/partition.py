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

from acq_tasks.core.columns import IDS, METRICS
from acq_tasks.core.id_columns import integer_columns, with_id_types
from acq_tasks.core.machine import shards_at_once
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.cached_source import CachedSource, common_identity
from acq_tasks.ingest.store.days.audit import audit_rows
from acq_tasks.ingest.store.days.day_tables import CONTENT, content_hash, day_tables, day_totals
from acq_tasks.ingest.store.days.overlap import resolve
from acq_tasks.ingest.store.days.renames import rename
from acq_tasks.ingest.store.row_files import concatenated, read_rows
from acq_tasks.storage.database import (
    BUCKETS,
    open_database,
    shard_buckets,
)
from acq_tasks.storage.fetching import fetched, file_sizes, present
from acq_tasks.storage.files import read_whole, write_record
from acq_tasks.storage.tables import read_schema, table_writer, write_buckets

_ROWS_PER_PART = 500_000
_NEVER_NULL = {"bucket", *IDS, *METRICS, "creatives", "live"}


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
        """Its id columns may hold integers."""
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

    def holds(self, digest: str, totals: Json) -> bool:
        """Whether its tables have this digest. They are read only if its totals agree."""
        if any(self.totals[name] != totals[name] for name in ("rows", "pairs", "earned")):
            return False
        content = 0
        for name in CONTENT:
            if present(path := self.folder / f"{name}.parquet"):
                with pq.ParquetFile(fetched(path), pre_buffer=False) as file:
                    content += sum(content_hash(name, rows) for rows in file.iter_batches())
        return _digest(content, self.totals["suspects"]) == digest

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

    def build(
        self, folder: Path, earlier: Partition | None, renames: pa.Table | None = None
    ) -> None:
        """Fill an empty folder a part at a time, each small enough to stay in memory.

        ``earlier`` is the partition that it will replace.
        """
        rows = sum(source.days[self.day]["rows"] for source in self.sources)
        # A power of two, so that parts end where row groups and shards do.
        parts = min(1 << ((rows - 1) // _ROWS_PER_PART).bit_length(), BUCKETS)
        sums: Counter[str] = Counter()
        writers: dict[str, pq.ParquetWriter] = {}
        files = [
            [fetched(path) if len(source.days) == 1 else path for path in source.rows]
            for source in self.sources
        ]
        with ExitStack() as stack:
            work = partial(self._part, files, self._integer_ids(renames), renames, parts)
            results = stack.enter_context(closing(ahead(work, range(parts), shards_at_once())))
            for tables, totals in results:
                sums.update(totals)
                for name, table in tables.items():
                    if name not in writers:
                        writers[name] = stack.enter_context(_writer(folder, name, table.schema))
                    write_buckets(writers[name], table)
        # Single precision rounds away the last bits, which depend on the order of the rows.
        earned, has_inventory = float(np.float32(sums["earned"])), bool(self.inventory)
        totals = {**sums, "earned": earned, "inventory": has_inventory}
        digest = _digest(totals.pop("content"), totals["suspects"])
        # Stored runs name their days by digest, and earlier releases worked it out in another way.
        if earlier and earlier.digest != digest and earlier.holds(digest, totals):
            digest = earlier.digest
        record = {"key": self.key, "digest": digest, "totals": totals, "files": file_sizes(folder)}
        write_record(folder / "day.json", record, version=3)

    def _integer_ids(self, renames: pa.Table | None) -> set[str]:
        """The id columns that will hold only integers in every part."""
        paths = (path for source in (*self.sources, *self.inventory) for path in source.rows)
        schemas = [read_schema(path) for path in paths]
        gets_other_ids = renames or any("variant" in schema.names for schema in schemas)
        return set() if gets_other_ids else integer_columns(schemas)

    def _part(
        self,
        files: Sequence[Sequence[Path]],
        integers: set[str],
        renames: pa.Table | None,
        parts: int,
        part: int,
    ) -> tuple[dict[str, pa.Table], Json]:
        buckets = shard_buckets(part, parts)
        mapped = {name for source in self.sources for name in source.mapping}
        with open_database() as database:
            rows, dropped, shared = resolve(
                database,
                self._rows(files, buckets),
                *common_identity(self.sources),
                self.sum_repeats,
            )
            if renames:
                rows = rename(database, rows, renames)
            tables = day_tables(database, rows, self.day, self.inventory, mapped, buckets)
        tables["creatives"] = with_id_types(tables["creatives"], integers)
        content = sum(content_hash(name, tables[name]) for name in CONTENT if name in tables)
        totals = dropped | day_totals(rows, tables["pairs"]) | {"content": content}
        tables["audit"] = audit_rows(rows, parts)
        if shared:
            tables["shared"], totals["shared"] = shared, len(shared)
        return tables, totals

    def _rows(self, files: Sequence[Sequence[Path]], buckets: range) -> pa.Table:
        grains, tables = [source.grain for source in self.sources], []
        for source, paths in zip(self.sources, files, strict=True):
            rows = read_rows(paths, date.fromisoformat(self.day), buckets)
            zeros = np.zeros(len(rows), np.int32)
            about = {
                "file": pa.DictionaryArray.from_arrays(zeros, [source.name]),
                "grain": zeros + grains.index(source.grain),
                "rank": zeros + self.ranks[source.name],
            }
            for name, values in about.items():
                rows = rows.append_column(name, [values])
            tables.append(rows)
        return concatenated(tables).combine_chunks()


def _digest(content: int, suspects: int) -> str:
    return fingerprint(content % 2**64, suspects)


def _writer(folder: Path, name: str, schema: pa.Schema) -> pq.ParquetWriter:
    nullable = schema.names if name in ("audit", "limits") else set(schema.names) - _NEVER_NULL
    # Each run reads two weeks of pairs, so they get the codec that is quickest to read.
    codec = "lz4" if name == "pairs" else "zstd"
    return table_writer(folder / f"{name}.parquet", schema, nullable, codec)
