"""Give each row of a table its day."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.columns.cells.dates import (
    needs_order,
    parse_moment,
    parse_period,
    possible_orders,
)
from acq_tasks.ingest.columns.mapping import BY_DAY
from acq_tasks.ingest.formats.table import distinct

_EPOCH = date(1970, 1, 1)
_PERIOD = re.compile(r"(?i)^\s*(\d{4}[-/]\d\d?|[a-z]+ \d{4})\s*$|week|w\d|q\d|lifetime")


class DayColumn:
    """``columns`` reads the whole date column again, for what one batch cannot settle."""

    def __init__(
        self,
        columns: Callable[[], Iterator[pa.Array]],
        locate: Callable[[int], str],
        order: str | None,
        zone: ZoneInfo | None,
    ) -> None:
        self._columns, self._locate, self._order, self._zone = columns, locate, order, zone
        self.has_times = False
        #: For each day in the zone, the days by which its timestamps' own dates are ahead of it
        self.shifts: dict[str, set[int]] = {}
        self._clocks: set[tuple[int, int]] = set()  # Second of the day, and of the zone's offset

    def read(self, cells: pa.Array, ends: pa.Array | None, lines: Ints) -> tuple[pa.Array, Ints]:
        """Return each row's day, and its second of that day."""
        days, seconds = self._days(cells, lines)
        if ends is not None:
            long = np.flatnonzero(self._days(ends, lines)[0] != days)
            if len(long):
                row = int(long[0])
                raise self._too_long(lines[row], f"{cells[row]} to {ends[row]}")
        self.has_times |= bool(seconds.any())
        return pa.array(days, pa.int32()).cast(pa.date32()), seconds

    def other_midnight(self) -> str | None:
        """Name the other zone, such as UTC+8, whose midnight all timestamps fall on, if any."""
        seconds = sorted({second for second, _ in self._clocks})
        # Daylight saving moves that midnight by an hour.
        if not seconds or not seconds[0] or seconds[-1] - seconds[0] not in (0, 3600):
            return None
        second, offset = min(self._clocks)
        return f"UTC{((offset - second) / 3600 + 11) % 24 - 11:+g}"

    def _days(self, cells: pa.Array, lines: Ints) -> tuple[Ints, Ints]:
        texts, index = _texts(cells)
        first = lines[:1]
        if len(texts) > 1:
            first = np.empty(len(texts), np.int64)
            first[index[::-1]] = lines[::-1]
        moments = [
            self._moment(text, line) for text, line in zip(texts, first.tolist(), strict=False)
        ]
        days = np.array([(moment.date() - _EPOCH).days for moment in moments], np.int32)
        # The hour that daylight saving repeats is two hours, so ``fold`` tells them apart.
        seconds = np.array(
            [m.hour * 3600 + m.minute * 60 + m.second + m.fold * 86_400 for m in moments]
        )
        self._clocks |= {
            (int(second), int(offset.total_seconds()))
            for second, moment in zip(seconds, moments, strict=True)
            if (offset := moment.utcoffset()) is not None
        }
        return days.take(index), seconds.take(index)

    def _moment(self, text: str, line: int) -> datetime:
        order = self._settled_order(text, line) if needs_order(text) else None
        moment = parse_moment(text, order)
        if moment is None and (period := parse_period(text, order)):
            if period[0].date() != period[1].date():
                raise self._too_long(line, text)
            moment = period[0]
        if moment is None:
            raise InputError(
                f"{self._locate(line)}: {text[:60]!r} is not a date"
                + (f" in the order {order} (input.date_order)" if order else "")
                + ". Write it as 2026-03-01, or map another column in input.columns.date."
                + f" {BY_DAY}" * bool(_PERIOD.search(text))
            )
        if moment.tzinfo and self._zone and not self._only_midnights:
            local = moment.astimezone(self._zone)
            self.shifts.setdefault(str(local.date()), set()).add(
                (moment.date() - local.date()).days
            )
            return local
        return moment

    def _settled_order(self, text: str, line: int) -> str:
        if self._order is None:
            orders = possible_orders(self._all_texts)
            if len(orders) > 1 and any(
                parse_moment(text, order) or parse_period(text, order) for order in orders
            ):
                raise InputError(
                    f"{self._locate(line)}: day and month cannot be told apart in {text!r}. Set "
                    + " or ".join(f'input.date_order = "{order}"' for order in orders)
                    + "."
                )
            self._order = orders[0]
        return self._order

    @cached_property
    def _all_texts(self) -> set[str]:
        return {text for cells in self._columns() for text in _texts(cells)[0]}

    @cached_property
    def _only_midnights(self) -> bool:
        """Return whether every timestamp is at midnight.

        Such timestamps are labels of days; moving them to another zone would shift the day.
        """
        moments = (parse_moment(text, self._order) for text in self._all_texts)
        return all(moment.time() == time() for moment in moments if moment)

    def _too_long(self, line: int, period: str) -> InputError:
        return InputError(
            f"{self._locate(line)}: this row covers more than a day ({period}). {BY_DAY}"
        )


def _texts(cells: pa.Array) -> tuple[list[str], Ints]:
    # Most files, and most batches of the others, hold one day.
    if len(cells) > 1 and cells[1:].equals(cells[:-1]):
        return _texts(cells[:1])[0], np.zeros(len(cells), np.intp)
    encoded = cells.dictionary_encode(null_encoding="encode")
    texts, index = distinct(encoded.dictionary.cast(pa.string()))
    return texts, index[encoded.indices.to_numpy()]
