"""One source's canonical rows, kept so that an unchanged source is read only once."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Self, get_args

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import IDS
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.columns.identity import Identity, has_ad_ids
from acq_tasks.ingest.columns.mapping import BY_DAY, ColumnMap, recognise, require
from acq_tasks.ingest.columns.rows import RowReader
from acq_tasks.ingest.columns.warnings import sales_column, table_warnings
from acq_tasks.ingest.formats.table import RawTable
from acq_tasks.ingest.store.repeats import is_numbered_by_photo, unknown_differences
from acq_tasks.ingest.store.row_files import rows_sql, write_rows
from acq_tasks.storage.database import Database
from acq_tasks.storage.fetching import file_sizes
from acq_tasks.storage.files import read_whole, write_record


@dataclass(frozen=True)
class CachedSource:
    folder: Path
    name: str
    form: str
    mapping: dict[str, str]
    #: Digest of the columns that identify a row. Rows of different grains cannot be matched.
    grain: str
    modified: float
    #: By day: rows, revenue, digest, and two counts of rows that may not count as they are: repeats
    #: of another row, and marks of a status or a sync
    days: dict[str, Json]
    skipped: list[str]
    warnings: list[str]
    faults: dict[str, str]
    currencies: dict[str, dict[str, str]]
    identity: Identity = "none"
    #: The columns of the own features that it has
    features: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  #: Headers
    names: list[str] = field(default_factory=list)  #: The id columns that hold names
    #: The number and the revenue of the rows that are no deliveries, by their kind
    passed_over: dict[str, tuple[int, float]] = field(default_factory=dict)

    @property
    def rows(self) -> list[Path]:
        """The files of its rows. See ``SourceCache.drop_rows`` for why it may have none."""
        return _row_files(self.folder)

    @property
    def lacks_rows(self) -> bool:
        return bool(self.days) and not self.rows

    def write_record(self, folder: Path) -> None:
        """Describe the source in a folder that has all of its files, or none."""
        record = {key: value for key, value in asdict(self).items() if key != "folder"}
        write_record(folder / "source.json", {**record, "files": file_sizes(folder)}, version=3)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_whole(folder / "source.json")
        return cls(folder, **record) if record else None


def common_identity(sources: Sequence[CachedSource]) -> tuple[Identity, frozenset[str]]:
    """The weakest of their identities, and the columns that hold names in any of them."""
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
    """Fill an empty folder."""
    columns = recognise(table, settings.input) if table.headers else ColumnMap({}, ())
    if table.headers:
        require(table, columns, needed)
    reader = RowReader(table, columns, settings, database)
    identity = columns.identity
    key = ("account_id", "creative_id") if has_ad_ids(identity) else IDS
    days = write_rows(folder, reader.read(), key)
    doubts: list[str] = []
    if any(day["repeats"] for day in days.values()):
        rows = rows_sql(_row_files(folder))
        if identity == "id" and is_numbered_by_photo(database, rows):
            identity = "numbered"
        doubts = unknown_differences(database, rows, table, reader.details)
    _check_daily(table, sorted(map(date.fromisoformat, days)))
    found = reader.findings
    skipped = found.passed_over(table.place)
    warnings = [
        *table.warnings.values(),
        *found.warnings.values(),
        *table_warnings(table, columns, reader, settings),
        *doubts,
    ]
    breakdown = sorted(normal(table.headers[at]) for at in columns.breakdown)
    used = {*columns.positions, *columns.breakdown, *reader.features.values()}
    used.update(reader.details.distinguishing_columns)
    cached = CachedSource(
        folder,
        table.name,
        table.form,
        columns.describe(),
        fingerprint(
            [name for name in IDS if name in columns.sources],
            breakdown,
            reader.days.has_times,
            columns.identity == "name",
        ),
        modified,
        days,
        [
            f"{table.name}: {what}"
            for what in (
                *table.notes,
                *skipped.values(),
                *sales_column(table, columns, settings),
            )
        ],
        warnings if days or not table.stem else [f"{table.name} has no rows."],
        found.faults,
        found.currencies,
        identity,
        list(reader.features),
        [*(h for at, h in enumerate(table.headers) if at not in used and h.strip()), *table.unused],
        sorted(columns.names),
        {kind: (count, found.skipped_revenue[kind]) for kind, count in found.skipped.items()},
    )
    cached.write_record(folder)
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
