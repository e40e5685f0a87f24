"""Find a canonical column's cells in a batch, by the table's mapping."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import InputSettings
from acq_tasks.core.arrays import Floats, Mask
from acq_tasks.core.columns import LIMITS
from acq_tasks.ingest.columns.cells import ids, numbers
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.columns.mapping import ColumnMap
from acq_tasks.ingest.formats.table import Batch, RawTable, distinct


class MappedCells:
    def __init__(self, table: RawTable, columns: ColumnMap, settings: InputSettings) -> None:
        self._table, self._sources, self._settings = table, columns.sources, settings
        # Padding around the headers shows that the whole file is padded.
        self.trim = settings.trim_ids or any(h != h.strip() for h in table.headers)

    def of(self, batch: Batch, name: str, whole: bool = False) -> pa.Array:
        """Return a column's cells.

        With ``whole``, do not apply the pattern that picks out a part.
        """
        source = self._sources[name]
        if source.constant is not None:
            cells = pa.repeat(source.constant, len(batch.lines))
        elif len(source.positions) == 1:
            cells = batch.columns[source.positions[0]]
        else:
            cells = pc.coalesce(
                *(ids.clean_ids(batch.columns[at], self.trim) for at in source.positions)
            )
        if source.pattern and not whole:
            return ids.extract(ids.clean_ids(cells, trim=True), source.pattern)
        return cells

    def amounts(self, batch: Batch, name: str) -> Floats:
        """Read a column's numbers as far as possible, in rows that may be no deliveries."""
        if name not in self._sources:
            return np.zeros(len(batch.lines))
        cells = self.of(batch, name)
        decimal: str | None = self._settings.decimal
        if not decimal and numbers.has_separators(cells):
            decimal = numbers.shown_decimal(distinct(cells)[0]) or self._table.usual_decimal
        return numbers.read_numbers(cells, decimal or ".")[0]

    def money(self, batch: Batch, mask: Mask) -> float:
        """Sum the revenue of some of the batch's rows."""
        amounts = self.amounts(batch.keep(mask), "revenue")
        return (
            float(amounts[np.isfinite(amounts)].sum()) * self.scale("revenue")
            if amounts.any()
            else 0
        )

    def scale(self, name: str) -> float:
        header = normal(self._sources[name].label)
        if name in LIMITS and self._settings.budget_scale:
            return self._settings.budget_scale
        if header == "daybudget":
            return 1e-3  # Kuaishou's is in thousandths of a yuan, unlike its spend.
        return self._settings.revenue_scale or (1e-6 if "micro" in header else 1)
