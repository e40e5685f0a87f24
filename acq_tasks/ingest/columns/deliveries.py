"""Choose a table's delivery rows: all but totals, subtotals, footnotes and the like."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.arrays import Mask
from acq_tasks.core.columns import IDS
from acq_tasks.ingest.columns.cells import ids
from acq_tasks.ingest.columns.findings import Findings
from acq_tasks.ingest.columns.mapped_cells import MappedCells
from acq_tasks.ingest.columns.mapping import ColumnMap
from acq_tasks.ingest.columns.other_rows import other_rows
from acq_tasks.ingest.columns.subtotals import Subtotals, find_subtotals
from acq_tasks.ingest.formats.table import BATCH_ROWS, Batch, RawTable

PHOTOLESS, SUBTOTALS = "row(s) without a photo", "subtotal row(s)"


class Deliveries:
    def __init__(
        self, table: RawTable, columns: ColumnMap, settings: Settings, findings: Findings
    ) -> None:
        self._table, self._columns, self._sources = table, columns, columns.sources
        self._cells, self._findings = MappedCells(table, columns, settings.input), findings
        self._skips_photoless = settings.input.rows_without_photo == "skip"
        self.subtotals: Subtotals | None = None  #: Known once a batch has been read

    def batches(self, wanted: set[int], count: bool = False) -> Iterator[Batch]:
        """Yield the rows that are deliveries. With ``count``, add the others to the findings."""
        for whole in self._table.batches(wanted | set(self._columns.breakdown)):
            batch = self._without(whole, other_rows(self._table, self._columns, whole), count)
            if self.subtotals is None and len(batch.lines):
                self.subtotals = self._find_subtotals(batch)
            if self.subtotals and self.subtotals.labels:
                rows = self.subtotals.rows(self._levels(batch), len(batch.lines))
                batch = self._without(batch, {SUBTOTALS: rows}, count)
            if self._skips_photoless:
                photoless = ids.blank(self._cells.of(batch, "photo_id"))
                batch = self._without(batch, {PHOTOLESS: photoless}, count)
            if len(batch.lines):
                yield batch

    def _without(self, batch: Batch, kinds: dict[str, Mask], count: bool) -> Batch:
        passed = {kind: mask for kind, mask in kinds.items() if mask.any()}
        for kind, mask in passed.items() if count else ():
            self._findings.pass_over(kind, batch.lines[mask], self._cells.money(batch, mask))
        return batch.keep(~np.any([*passed.values()], axis=0)) if passed else batch

    def _levels(self, batch: Batch) -> dict[str, pa.Array]:
        """Return the columns in which a subtotal may have its label, from the account down."""
        levels = {
            self._sources[name].label: self._cells.of(batch, name, whole=True)
            for name in IDS
            if name in self._sources and self._sources[name].positions
        }
        return levels | {
            self._table.headers[at]: batch.columns[at] for at in self._columns.breakdown
        }

    def _find_subtotals(self, batch: Batch) -> Subtotals:
        """Learn the labels of subtotals from a table's first rows. They then hold for all of it."""
        if not {"date", "revenue"} <= self._sources.keys():
            return Subtotals()
        if len(batch.lines) > BATCH_ROWS:
            batch = batch.keep(np.arange(len(batch.lines)) < BATCH_ROWS)
        revenue, impressions = (
            self._cells.amounts(batch, name) for name in ("revenue", "impressions")
        )
        return find_subtotals(
            self._cells.of(batch, "date"), self._levels(batch), revenue, impressions
        )
