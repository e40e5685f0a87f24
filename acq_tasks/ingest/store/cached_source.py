"""One source's canonical rows, kept so that an unchanged source is read only once."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Self, get_args

from pydantic import Field

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import IDS
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record, fingerprint
from acq_tasks.ingest.columns.by_values import examine
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.columns.identity import Identity, has_ad_ids
from acq_tasks.ingest.columns.mapping import BY_DAY, ColumnMap, recognise, require
from acq_tasks.ingest.columns.rows import RowReader
from acq_tasks.ingest.columns.warnings import sales_column, table_warnings
from acq_tasks.ingest.formats.table import RawTable
from acq_tasks.ingest.store.records import SourceDay
from acq_tasks.ingest.store.repeats import is_numbered_by_photo, unknown_differences
from acq_tasks.ingest.store.row_files import count_days, rows_sql, write_rows
from acq_tasks.storage.artifacts import file_sizes
from acq_tasks.storage.database import Database
from acq_tasks.storage.records import read_description, write_description


class CachedSource(Record):
    folder: Path = Field(Path(), exclude=True)  #: Where it was loaded from
    name: str
    form: str
    part_of: str = ""  #: The Delta or Iceberg table of which it is one day
    mapping: dict[str, str]
    #: Digest of the columns that identify a row. Rows of different grains cannot be matched.
    grain: str
    modified: float
    days: dict[str, SourceDay]
    skipped: list[str]
    warnings: list[str]
    faults: dict[str, str]  #: By day: why no run can use it
    currencies: dict[str, dict[str, str]]  #: By day: where each currency was first seen
    shifts: dict[str, list[int]] = Field(default_factory=dict)  #: As in ``DayColumn``
    identity: Identity = "none"
    features: list[str] = Field(default_factory=list)  #: The columns of the user's that it has
    unused: list[str] = Field(default_factory=list)  #: Headers
    names: list[str] = Field(default_factory=list)  #: The id columns that hold names
    #: The number and the revenue of the rows that are no deliveries, by their kind
    passed_over: dict[str, tuple[int, float]] = Field(default_factory=dict)

    @property
    def rows(self) -> list[Path]:
        return _row_files(self.folder)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_description(folder / "source.json", cls)
        return record and record.model_copy(update={"folder": folder})


def common_identity(sources: Sequence[CachedSource]) -> tuple[Identity, frozenset[str]]:
    """Return the weakest of the sources' identities, and the columns that hold names in any."""
    identity = max((source.identity for source in sources), key=get_args(Identity).index)
    return identity, frozenset(name for source in sources for name in source.names)


def write_cached_source(
    folder: Path,
    table: RawTable,
    needed: Sequence[str],
    settings: Settings,
    database: Database,
    modified: float = 0,
) -> CachedSource:
    """Read a table, which must have the ``needed`` columns, into an empty folder."""
    columns = recognise(table, settings.input) if table.headers else ColumnMap({}, ())
    if table.headers:
        require(table, columns, needed)
    columns, doubts = examine(table, columns, settings, database)
    reader = RowReader(table, columns, settings, database)
    identity = columns.identity
    key = ("account_id", "creative_id") if has_ad_ids(identity) else IDS
    count = write_rows(folder, reader.read())
    days = count_days(database, _row_files(folder), count, key)
    if any(day.repeats for day in days.values()):
        rows = rows_sql(_row_files(folder))
        if identity == "id" and is_numbered_by_photo(database, rows):
            identity = "numbered"
        doubts += unknown_differences(database, rows, table, reader.details)
    _check_daily(table, sorted(map(date.fromisoformat, days)))
    findings = reader.findings
    skipped = [
        *table.notes,
        *findings.passed_over(table.place).values(),
        *sales_column(table, columns, settings),
    ]
    warnings = [
        *table.warnings.values(),
        *findings.warnings.values(),
        *table_warnings(table, columns, reader, settings),
        *doubts,
    ]
    breakdown = sorted(normal(table.headers[at]) for at in columns.breakdown)
    used = {*columns.positions, *columns.breakdown, *reader.features.values()}
    used.update(reader.details.distinguishing_columns)
    unused = [
        header for at, header in enumerate(table.headers) if at not in used and header.strip()
    ]
    cached = CachedSource(
        folder=folder,
        name=table.name,
        form=table.form,
        part_of=table.part_of,
        mapping=columns.describe(),
        grain=fingerprint(
            [name for name in IDS if name in columns.sources],
            breakdown,
            reader.days.has_times,
            columns.identity == "name",
        ),
        modified=modified,
        days=days,
        skipped=[f"{table.name}: {what}" for what in skipped],
        warnings=warnings
        if days or table.part_of or not table.stem
        else [f"{table.name} has no rows."],
        faults=findings.faults,
        currencies=findings.currencies,
        shifts={day: sorted(shifts) for day, shifts in reader.days.shifts.items()},
        identity=identity,
        features=list(reader.features),
        unused=[*unused, *table.unused],
        names=sorted(columns.names),
        passed_over={
            kind: (count, findings.skipped_revenue[kind])
            for kind, count in findings.skipped.items()
        },
    )
    write_description(folder / "source.json", cached, version=3)
    return cached


def _row_files(folder: Path) -> list[Path]:
    return [folder / name for name in file_sizes(folder) if name.startswith("rows.")]


def _check_daily(table: RawTable, days: list[date]) -> None:
    gaps = {(later - earlier).days for earlier, later in pairwise(days)}
    if len(days) >= 3 and (gaps == {7} or gaps <= {28, 29, 30, 31}):
        period = "week" if gaps == {7} else "month"
        raise InputError(
            f"{table.name} has one date a {period} ({days[0]}, {days[1]}, ...), so each row covers "
            f"a {period}. {BY_DAY} If the dates are misread, set input.date_order."
        )
