"""One snapshot of a Delta or Iceberg table, as parts that are read like files.

A part is a day's rows. Its version is that of the data files that may hold them, which the table's
statistics tell without reading any. So a day is read again only when one of its files changes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any, NamedTuple

import pyarrow as pa

from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.ingest.formats.arrow_columns import arrow_table
from acq_tasks.ingest.formats.table import BATCH_ROWS, RawTable
from acq_tasks.storage.input_files import Location

#: The ways to write a day that sort as days do
_SORTED_FORMS = ("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d")


class DataFile(NamedTuple):
    version: str  #: Its name, with that of whatever deletes rows from it
    low: Any = None  #: The range of one column. None if it is unknown, or the column has nulls.
    high: Any = None


class Between(NamedTuple):
    column: str
    start: Any
    stop: Any  #: Not included


@dataclass(frozen=True)
class Snapshot:
    location: Location
    form: str
    label: str  #: Says which snapshot it is
    schema: pa.Schema
    files: Callable[[str | None], list[DataFile]]  #: With the range of this column
    scan: Callable[[list[str], Between | None], Iterable[pa.RecordBatch]]

    @property
    def name(self) -> str:
        return PurePath(str(self.location).partition("?")[0]).name

    def whole(self) -> "TablePart":
        return TablePart(self, sorted(file.version for file in self.files(None)))

    def by_day(self, column: str | None) -> list["TablePart"]:
        """Cut the table by its date column. It stays whole unless the values sort as days do."""
        files = self.files(column) if column in self.schema.names else []
        form = _sorted_form([end for file in files for end in (file.low, file.high)])
        if not (column and form):
            return [self.whole()]
        days: dict[date, list[str]] = {}
        for file in sorted(files):
            first, last = _day(file.low, form), _day(file.high, form)
            for offset in range((last - first).days + 1):
                days.setdefault(first + timedelta(offset), []).append(file.version)

        def rows_of(day: date) -> Between:
            ends = (_start(each, files[0].low, form) for each in (day, day + timedelta(1)))
            return Between(column, *ends)

        return [TablePart(self, days[day], day, rows_of(day)) for day in sorted(days)]


@dataclass(frozen=True)
class TablePart:
    snapshot: Snapshot
    files: list[str]
    day: date | None = None
    rows: Between | None = None
    modified: float = 0  #: No part restates another.

    @property
    def name(self) -> str:
        return self.snapshot.name + (f" ({self.day})" if self.day else "")

    @property
    def location(self) -> Location:
        return self.snapshot.location

    @property
    def path(self) -> PurePath:
        return PurePath(str(self.location).partition("?")[0])

    @property
    def version(self) -> object:
        return self.files, self.rows, [(field.name, field.type) for field in self.snapshot.schema]

    def open(self) -> RawTable:
        snapshot = self.snapshot

        def read(columns: list[str]) -> Iterator[pa.RecordBatch]:
            with explained(snapshot.form, snapshot.name):
                yield from _gathered(snapshot.scan(columns or snapshot.schema.names[:1], self.rows))

        table = arrow_table(self.name, f"{snapshot.form} table", snapshot.schema, read)
        return replace(table, stem=snapshot.name, part_of=snapshot.name if self.day else "")


def require_extra(package: str, extra: str, name: str) -> None:
    if not find_spec(package):
        raise InputError(f"To read the table {name}, run: pip install 'acq[{extra}]'")


@contextmanager
def explained(form: str, name: str) -> Iterator[None]:
    """Turn the errors of a table's library, which have no common class, into ones with a cure."""
    try:
        yield
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        failed = f"Cannot read the {form} table {name}: {reason}."
        if isinstance(error, OSError):
            raise UnavailableError(
                f"{failed} Check that its files are there and may be read, and try again."
            ) from None
        raise InputError(
            f"{failed} Check its name and settings. If it uses a feature that the library lacks, "
            "rewrite it without that, or read it through its engine with input.sql.query."
        ) from None


def _sorted_form(values: Sequence[Any]) -> str | None:
    """Return the form in which each value lies between the start of its day and of the next."""
    for form in _SORTED_FORMS if values else ():
        with suppress(ValueError, TypeError, OverflowError):
            if all(
                1990 <= (day := _day(value, form)).year < 2200
                and _start(day, value, form) <= value < _start(day + timedelta(1), value, form)
                for value in set(values)
            ):
                return form
    return None


def _day(value: object, form: str) -> date:
    return datetime.strptime(str(value)[: len(date.max.strftime(form))], form).date()


def _start(day: date, like: object, form: str) -> Any:
    """Return the least value of a day, in the type of ``like``."""
    if isinstance(like, datetime):
        return datetime.combine(day, time(), like.tzinfo)
    if isinstance(like, date):
        return day
    return int(day.strftime(form)) if isinstance(like, int) else day.strftime(form)


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join an engine's small batches, since each costs the readers about as much as a large one."""
    waiting: list[pa.RecordBatch] = []
    for batch in filter(len, batches):
        if waiting and (
            batch.schema != waiting[0].schema or sum(map(len, waiting)) >= 5 * BATCH_ROWS
        ):
            yield pa.concat_batches(waiting)
            waiting = []
        waiting.append(batch)
    if waiting:
        yield pa.concat_batches(waiting)
