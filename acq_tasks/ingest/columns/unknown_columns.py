"""The columns that ACQ does not know, where they tell apart rows of one day and creative."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints
from acq_tasks.core.columns import IDS
from acq_tasks.ingest.columns.cells import ids
from acq_tasks.ingest.columns.headers import ALIASES, is_id, is_volatile, normal
from acq_tasks.ingest.columns.mapping import ColumnMap
from acq_tasks.ingest.formats.table import Batch, RawTable, is_text, matches
from acq_tasks.storage.database import Database

_WORDS = r"\pL{2}|^\pL+\d*$"


class Details:
    """The columns that ACQ does not know, but that may make two rows two things."""

    def __init__(
        self,
        table: RawTable,
        columns: ColumnMap,
        database: Database,
        deliveries: Callable[[set[int]], Iterator[Batch]],
    ) -> None:
        self._table, self._columns, self._sources = table, columns, columns.sources
        self._database, self._deliveries = database, deliveries

    @cached_property
    def distinguishing_columns(self) -> list[int]:
        """Find the columns that tell apart ads of one name."""
        if self._columns.identity != "name" or not self._unknown:
            return []
        return self._telling(self._unknown, ("date", "synced_at"))

    def differing_columns(self, across_syncs: bool) -> list[int]:
        """Find the fewest unused columns that tell repeated rows apart.

        Words and ids come first.
        """
        moment = ("date",) if across_syncs else ("date", "synced_at")
        return self._telling(self._unknown, moment) or self._telling(self._unused, moment)

    def _telling(self, candidates: list[int], moment_columns: tuple[str, ...]) -> list[int]:
        if not candidates:
            return []
        ad, moment = (
            [at for name in names if name in self._sources for at in self._sources[name].positions]
            for names in (IDS, moment_columns)
        )
        moment += self._columns.breakdown
        keys, others = [], []
        for batch in self._deliveries({*self._columns.positions, *moment, *candidates}):
            digests = {"ad": self.digest(batch, ad), "moment": self.digest(batch, moment)}
            keys.append(pa.table(digests))
            others.append([ids.as_text(batch.columns[at]).fill_null("") for at in candidates])
        cells = map(pa.concat_arrays, zip(*others, strict=True))
        columns = dict(zip(candidates, cells, strict=True))
        return telling_columns(self._database, pa.concat_tables(keys), columns)

    @property
    def positions(self) -> list[int]:
        return self.distinguishing_columns if self._columns.identity == "name" else self._unknown

    @cached_property
    def _unused(self) -> list[int]:
        """The unused columns, without export stamps and the changeable names of what has an id."""
        names = {alias for name in IDS for alias in ALIASES[name]}
        columns = self._columns
        used = {*columns.positions, *columns.breakdown, *columns.ignored, *self._table.nested}
        return [
            at
            for at, header in enumerate(self._table.headers)
            if at not in used and normal(header) not in names and not is_volatile(header)
        ]

    @cached_property
    def _unknown(self) -> list[int]:
        """The unused columns of words, and of ids where ads have none. Others may be metrics."""
        by_name = self._columns.identity == "name"
        with_ids = [at for at in self._unused if by_name and is_id(self._table.headers[at])]
        texts = [at for at in self._unused if at not in self._table.typed]
        if "creative_id" not in self._sources or not (with_ids or texts):
            return []
        first = next(self._deliveries({*self._columns.positions, *texts}), None)
        with_words = [
            at
            for at in texts
            if first and is_text(first.columns[at]) and matches(first.columns[at], _WORDS).any()
        ]
        return sorted({*with_ids, *with_words})

    def digest(self, batch: Batch, positions: tuple[int, ...] | list[int]) -> Ints:
        if not positions:
            return np.zeros(len(batch.lines), np.uint64)
        order = sorted(positions, key=lambda at: normal(self._table.headers[at]))
        cells = pa.table(
            {f"c{n}": ids.as_text(batch.columns[at]).fill_null("") for n, at in enumerate(order)}
        )
        digests = self._database.from_arrow(cells).project(
            f"hash({', '.join(cells.column_names)}) AS h"
        )
        return np.asarray(digests.fetchnumpy()["h"])


def telling_columns(database: Database, keys: pa.Table, others: dict[int, pa.Array]) -> list[int]:
    """Choose the fewest of ``others`` that tell apart rows with equal ``keys``, as far as any do.

    Of two that do equally well, the steadier wins: a link stays with its ad, a result type not.
    """
    for at, cells in others.items():
        keys = keys.append_column(f"c{at}", cells)
    database.register("distinguishing_columns", keys)
    chosen: list[int] = []

    def rank(columns: list[int]) -> tuple[int, int]:
        named = "".join(f", c{at}" for at in columns)
        query = (
            f"SELECT -count(DISTINCT hash(ad, moment{named})), count(DISTINCT hash(ad{named})) "
            "FROM distinguishing_columns"
        )
        return database.sql(query).fetchall()[0]

    while (told_apart := -rank(chosen)[0]) < len(keys):
        best = min(others, key=lambda at: rank([*chosen, at]))
        if -rank([*chosen, best])[0] == told_apart:
            break
        chosen.append(best)
    return chosen
