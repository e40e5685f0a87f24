"""Turn a table's cells into canonical rows."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.columns import ABSENT, AMOUNTS, IDS, LIMITS, METRICS, SPARSE
from acq_tasks.core.own_features import own_dense
from acq_tasks.ingest.columns.cells import ids, numbers, states
from acq_tasks.ingest.columns.cells.currencies import header_currency
from acq_tasks.ingest.columns.cells.day_column import DayColumn
from acq_tasks.ingest.columns.deliveries import Deliveries
from acq_tasks.ingest.columns.findings import Findings
from acq_tasks.ingest.columns.mapped_cells import MappedCells
from acq_tasks.ingest.columns.mapping import ColumnMap, feature_positions
from acq_tasks.ingest.columns.other_rows import cut_short
from acq_tasks.ingest.columns.unknown_columns import Details
from acq_tasks.ingest.formats.table import Batch, RawTable, distinct, matches
from acq_tasks.storage.database import Database

#: The day of an inventory's rows when it has no date column.
UNDATED = date(1970, 1, 1)


class RowReader:
    def __init__(
        self, table: RawTable, columns: ColumnMap, settings: Settings, database: Database
    ) -> None:
        self._table, self._columns = table, columns
        self.findings, self._cells = Findings(), MappedCells(table, columns, settings.input)
        self.deliveries = Deliveries(table, columns, settings, self.findings)
        self.details = Details(table, columns, database, self.deliveries.batches)
        self._settings = settings.input
        self._sources = columns.sources
        self._numeric = [
            name for name in ("creatives", *METRICS, *LIMITS) if name in columns.sources
        ]
        self._own_features = settings.features.own_columns
        self.features = feature_positions(table.headers, settings.features)
        self.days = DayColumn(
            lambda: (
                self._cells.of(batch, "date")
                for batch in self.deliveries.batches(columns.positions)
            ),
            lambda line: self._locate(line, "date"),
            settings.input.date_order,
            settings.zone if settings.timezone else None,
        )

    def read(self) -> Iterator[pa.Table]:
        """Yield batches with the table's columns of ``ROWS``, and the user's own features."""
        wanted = {*self._columns.positions, *self._columns.breakdown, *self.details.positions}
        for batch in self.deliveries.batches(wanted | set(self.features.values()), count=True):
            yield self._convert(batch)

    def keys(self, batch: Batch, names: Sequence[str]) -> dict[str, pa.Array]:
        """Return some of the batch's id columns, or its ``date``, as ``read`` would give them."""
        return {
            name: self.days.read(self._cells.of(batch, name), None, batch.lines)[0]
            if name == "date"
            else ids.clean_ids(self._cells.of(batch, name), self._cells.trim)
            for name in names
        }

    def _convert(self, batch: Batch) -> pa.Table:
        size = len(batch.lines)
        days = pa.repeat(UNDATED, size)
        seconds: Ints = np.zeros(size, np.int64)
        if "date" in self._sources:
            ends = self._cells.of(batch, "period_end") if "period_end" in self._sources else None
            days, seconds = self.days.read(self._cells.of(batch, "date"), ends, batch.lines)
        self._check_short_rows(batch, days)
        out = {"date": days, "line": batch.lines}
        for name in filter(self._sources.__contains__, IDS):
            out[name] = self._ids(batch, name, days)
        for name in filter(self._sources.__contains__, SPARSE):
            out[name] = ids.labels(self._cells.of(batch, name))
        for name in self._numeric:
            out[name] = (self._limit if name in LIMITS else self._number)(batch, name, days)
        if self._columns.breakdown or seconds.any():
            breakdown = self.details.digest(batch, self._columns.breakdown)
            out["slice"] = breakdown ^ seconds.astype(np.uint64)
        # With an id, another column can only cut an ad's day. With a name, it parts two ads.
        if self.details.positions:
            out["detail"] = self.details.digest(batch, self.details.positions)
        if self.details.distinguishing_columns:
            texts = (
                ids.as_text(batch.columns[at]).fill_null("")
                for at in self.details.distinguishing_columns
            )
            out["variant"] = pc.binary_join_element_wise(*texts, ", ")
        self.findings.count(*(np.asarray(out.get(n, [0.0])) for n in ("revenue", "impressions")))
        out |= {name: self._own_feature(batch, name, days) for name in self._own_features}
        return pa.table(out | self._states(batch))

    def _own_feature(self, batch: Batch, name: str, days: pa.Array) -> pa.Array:
        """Read one of the user's features. It is null where blank, or if the table lacks it."""
        is_dense = bool(own_dense([name]))
        if name not in self.features:
            return pa.nulls(len(days), pa.float64() if is_dense else pa.string())
        cells = batch.columns[self.features[name]]
        if not is_dense:
            return ids.labels(cells)
        values, bad = numbers.read_measurements(
            cells, self._settings.decimal, lambda: self._decimal
        )
        for row in _first_of_each_day(days, bad):
            header = self._own_features[name]
            self.findings.faults.setdefault(
                str(days[row]),
                f"{self._table.locate(batch.lines[row], header)}: {str(cells[row])[:60]!r} is not "
                "a finite number. Correct it here or in input.lookup, or move the column from "
                "features.dense to features.sparse.",
            )
        return pa.array(values, from_pandas=True)

    def _states(self, batch: Batch) -> dict[str, pa.Array]:
        found = {}
        if source := self._sources.get("status"):
            columns = [batch.columns[at] for at in source.positions if not source.pattern]
            columns = columns or [self._cells.of(batch, "status")]
            for cells in columns:
                texts = distinct(ids.as_text(cells))[0]
                self.findings.unknown_statuses.update(states.unknown_statuses(texts))
            offs = [states.is_off(cells, self._settings.off_statuses) for cells in columns]
            found["off"] = pa.array(np.any(offs, axis=0))
        if "synced_at" in self._sources:
            found["synced"] = pa.array(
                states.sync_seconds(self._cells.of(batch, "synced_at"), self._settings.date_order),
                from_pandas=True,
            )
        if "deleted" in self._sources:
            found["deleted"] = pa.array(states.is_set(self._cells.of(batch, "deleted")))
        return found

    def _ids(self, batch: Batch, name: str, days: pa.Array) -> pa.Array:
        cells = self._cells.of(batch, name)
        if pa.types.is_integer(cells.type) and not cells.null_count:
            return cells  # Nothing can be wrong with these. They become text when they are read.
        if ids.is_plain(cells := ids.as_text(cells)):
            return cells
        cells = ids.clean_ids(cells, self._cells.trim)
        if cells.null_count and name in ("account_id", "photo_id", "creative_id"):
            pattern = self._sources[name].pattern
            problem = (
                f"does not match {pattern}, the pattern of"
                if pattern
                else "is blank, so it gives no"
            )
            cure = f"input.columns.{name}. Correct it" if pattern else f"{name}. Fill it in"
            if name == "photo_id":
                lost = (
                    self._cells.money(batch, ids.blank(cells)),
                    self._cells.money(batch, np.ones(len(cells), bool)),
                )
                cure += (
                    f', or set input.rows_without_photo = "skip", which drops '
                    f"{cells.null_count:,} row(s) with revenue of {lost[0]:,.2f} "
                    f"({lost[0] / (lost[1] or 1):.0%}) of the {len(cells):,} around it"
                )
            self._fault(batch, name, days, ids.blank(cells), f"{problem} {cure}")
        for mask, problem in ids.damaged(cells):
            self._fault(batch, name, days, mask, problem)
        if twins := ids.look_alikes(cells):
            self.findings.warnings.setdefault(
                f"twin {name}",
                f"{self._table.name}: the {name}s {twins[0]!a} and {twins[1]!a} look alike, and "
                "count as two. If they are one, make them the same.",
            )
        if (padded := matches(cells, r"^[\s\x{a0}]|[\s\x{a0}]$")).any():
            self.findings.warnings.setdefault(
                f"padded {name}",
                f"{self._locate(batch.lines[padded][0], name)}: "
                f"{cells.filter(padded)[0].as_py()!r} keeps the spaces around it. Set "
                "input.trim_ids = true to drop them.",
            )
        # A blank account or photo is a fault, which stops any run that uses the day.
        return cells if name == "creative_id" else cells.fill_null(ABSENT.get(name, ""))

    def _number(
        self, batch: Batch, name: str, days: pa.Array, words_allowed: bool = False
    ) -> pa.Array:
        cells = self._cells.of(batch, name)
        decimal = self._decimal if numbers.has_separators(cells) else "."
        values, bad, signs = numbers.read_numbers(cells, decimal)
        problem = (
            f"is not a number with {decimal!r} as its decimal mark. Correct it, or set "
            f"input.decimal"
        )
        if words_allowed and bad.any():
            bad = bad & matches(cells, r"\d")
        self._fault(batch, name, days, bad, problem)
        if name == "revenue":
            self._note_currencies(batch, days, signs)
        scale = self._cells.scale(name) if name in (*AMOUNTS, *LIMITS) else 1
        return pa.array(values if scale == 1 else values * scale)

    def _limit(self, batch: Batch, name: str, days: pa.Array) -> pa.Array:
        # Meta writes "Using campaign budget" in such a cell, and gives a lifetime's beside a type.
        limits = self._number(batch, name, days, words_allowed=True).to_numpy()
        daily = np.isfinite(limits) & (limits > 0)
        if f"{name}_type" in self._sources:
            daily &= ~matches(ids.as_text(self._cells.of(batch, f"{name}_type")), "life|total")
        return pa.array(limits, mask=~daily)

    @cached_property
    def _decimal(self) -> str:
        """Find the table's decimal mark: set, shown by some number, or usual for its form."""
        columns = (
            (name, self._cells.of(batch, name), batch.lines)
            for batch in self.deliveries.batches(self._columns.positions)
            for name in self._numeric
        )
        return self._settings.decimal or numbers.table_decimal(
            columns, self._table.usual_decimal, self._locate
        )

    def _note_currencies(self, batch: Batch, days: pa.Array, signs: pa.Array | None) -> None:
        named = header_currency(self._sources["revenue"].label)
        columns = [signs, pa.repeat(named, len(days)) if named else None]
        # A header that names the currency outranks a column with each account's own.
        if "currency" in self._sources and not named:
            columns.append(ids.clean_ids(self._cells.of(batch, "currency"), trim=True))
        for cells in columns:
            if cells is not None:
                rows = pa.table({"day": days, "sign": cells, "line": batch.lines})
                for row in rows.group_by(["day", "sign"]).aggregate([("line", "min")]).to_pylist():
                    if row["sign"]:
                        seen = self.findings.currencies.setdefault(str(row["day"]), {})
                        seen.setdefault(row["sign"], self._table.locate(row["line_min"]))

    def _check_short_rows(self, batch: Batch, days: pa.Array) -> None:
        """Note rows that lack their last cells, which is a fault if such a cell is in use."""
        if batch.short is None or not batch.short.any():
            return
        needed = [
            self._cells.of(batch, name)
            for name in ("revenue", "creatives")
            if name in self._sources
        ]
        for row in _first_of_each_day(days, cut_short(batch, needed)):
            self.findings.faults.setdefault(
                str(days[row]),
                f"{self._table.locate(batch.lines[row])} has fewer cells than the header. If the "
                "file was cut short, export it again.",
            )
        line = self._table.locate(batch.lines[batch.short][0])
        self.findings.warnings.setdefault(
            "short", f"{line} has fewer cells than the header; the last ones count as blank."
        )

    def _fault(self, batch: Batch, name: str, days: pa.Array, mask: Mask, problem: str) -> None:
        if mask.any():
            cells = self._cells.of(batch, name, whole=True)
            for row in _first_of_each_day(days, mask):
                shown = str(cells[row].as_py() or "")[:60]
                message = f"{self._locate(batch.lines[row], name)}: {shown!r} {problem}."
                self.findings.faults.setdefault(str(days[row]), message)

    def _locate(self, line: int, name: str) -> str:
        return self._table.locate(line, self._sources[name].label)


def _first_of_each_day(days: pa.Array, mask: Mask) -> list[int]:
    rows = np.flatnonzero(mask)
    first = np.unique(days.cast(pa.int32()).to_numpy()[rows], return_index=True)[1]
    return [int(row) for row in rows[first]]
