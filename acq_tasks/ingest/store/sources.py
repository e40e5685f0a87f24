"""The input as a list of sources: each file, or each day of a query, and the inventory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from pathlib import Path, PurePath

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import LIMITS, METRICS
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import fingerprint
from acq_tasks.ingest.columns.cells.dates import parse_moment
from acq_tasks.ingest.columns.headers import ALIASES, normal, positions
from acq_tasks.ingest.columns.lookup import Lookup
from acq_tasks.ingest.columns.mapping import (
    INVENTORY_COLUMNS,
    LOG_COLUMNS,
    header_score,
    rules_that_apply,
)
from acq_tasks.ingest.formats.files import folder_columns, open_table
from acq_tasks.ingest.formats.locations import StillWrittenError, find_files, finished_files
from acq_tasks.ingest.formats.table import RawTable
from acq_tasks.ingest.store.cache import Entry
from acq_tasks.ingest.store.cached_source import CachedSource, write_cached_source
from acq_tasks.storage.database import open_database
from acq_tasks.storage.input_files import InputFile

#: Raise this when a source would be read differently, so that cached ones are read again.
_READING = 7


@dataclass(frozen=True)
class Listing:
    sources: list[Entry[CachedSource]]  #: A file's name here changes whenever the file does
    keeps: Callable[[str], bool]  #: Whether a cache entry of this name may be of use again
    place: str = "sources"  #: The cache's folder
    is_query: bool = False  #: Its sources share one connection
    passed_over: Sequence[str] = ()
    other_days: Sequence[date] = ()  #: Days of the files that their folder's name ruled out


def days_before(day: date, count: int) -> list[date]:
    """Return the ``count`` days before ``day``, oldest first."""
    return [day - timedelta(back) for back in range(count, 0, -1)]


def uses_query(settings: Settings) -> bool:
    return settings.input.path is None and settings.input.sql.query is not None


@contextmanager
def log_listing(settings: Settings, days: Sequence[date]) -> Iterator[Listing]:
    with ExitStack() as stack:
        if uses_query(settings):
            yield _query_listing(settings, days, stack)
        else:
            yield file_listing(settings, days[0], days[-1])


def file_listing(settings: Settings, first: date, last: date) -> Listing:
    """List the log's files, but not those in a folder named after a day outside first..last."""
    if settings.input.path is None:
        raise InputError("No input is set. Give --input PATH, or set input.path in acq.toml.")
    found = find_files(settings.input.path, settings.own_paths())
    for folder in found.unfinished:
        if first <= (_folder_day(folder / "_SUCCESS", settings) or last) <= last:
            raise StillWrittenError(folder)
    days = {name: _folder_day(file.path, settings) for name, file in found.tables.items()}
    sources = _file_sources(found.tables, settings, inventory=False)
    outside = {name: day for name, day in days.items() if day and not first <= day <= last}
    return Listing(
        [source for name, source in sources.items() if name not in outside],
        {source.name for source in sources.values()}.__contains__,
        passed_over=found.passed_over,
        other_days=list(outside.values()),
    )


def inventory_listing(settings: Settings) -> Listing:
    location = settings.input.inventory
    files = finished_files(location, "input.inventory") if location else {}
    sources = list(_file_sources(files, settings, inventory=True).values()) if files else []
    return Listing(sources, {source.name for source in sources}.__contains__, "inventory/files")


def latest_folder_day(settings: Settings) -> date | None:
    """Return the log's last day, if the folders' names tell it without reading any file."""
    if settings.input.path is None:
        return None
    files = find_files(settings.input.path, settings.own_paths()).tables
    days = [_folder_day(file.path, settings) for file in files.values()]
    return max(day for day in days if day) if all(days) else None


def _query_listing(settings: Settings, days: Sequence[date], stack: ExitStack) -> Listing:
    """List a source for each day. One is asked for again while it is empty or may be restated."""
    # SQLAlchemy is slow to import, and most runs read files.
    from acq_tasks.ingest.formats.sql import connect, query_day

    sql = settings.input.sql
    url = sql.url and sql.url.get_secret_value()
    connection = cache(lambda: stack.enter_context(connect(sql)))
    lookup = Lookup(settings)
    # A query's settled days are not asked for again, so they keep the lookup of their own time.
    prefix = fingerprint(_reading_settings(settings), sql.query, url)

    def write(day: date, folder: Path) -> None:
        with open_database() as database:
            table = lookup.join(query_day(connection(), sql.query or "", day), database)
            cached = write_cached_source(
                folder, table, LOG_COLUMNS, settings, database, days[-1].toordinal()
            )
        if strays := cached.days.keys() - {str(day)}:
            raise InputError(
                f"input.sql.query returned rows of {min(strays)} when asked for {day}. "
                "Select that day alone, as in WHERE date = :day."
            )

    def is_settled(day: date, cached: CachedSource) -> bool:
        # It was last read for a run late enough to see any restatement.
        settled = cached.modified - day.toordinal() >= sql.restated_days - 1
        return bool(cached.days) and settled and day not in days[-sql.restated_days :]

    sources = [
        Entry(f"{prefix}-{day}", CachedSource.load, partial(write, day), partial(is_settled, day))
        for day in days
    ]
    return Listing(sources, lambda name: name.startswith(prefix), is_query=True)


def _file_sources(
    files: dict[str, InputFile], settings: Settings, inventory: bool
) -> dict[str, Entry[CachedSource]]:
    lookup, score = Lookup(settings), header_score(settings.input)
    reading = _reading_settings(settings), lookup.version

    def write(name: str, modified: float, folder: Path) -> None:
        with (
            open_database() as database,
            open_table(files[name], name, settings.input, score) as table,
        ):
            if name.lower().endswith(".json") and len(files) > 1 and score(table.headers) < 3:
                table = RawTable(name, [], lambda _: iter(()), "empty", notes=["not a table"])
            needed = INVENTORY_COLUMNS if inventory else LOG_COLUMNS
            table = lookup.join(table, database)
            fitted = _for_inventory(settings, table) if inventory else settings
            write_cached_source(folder, table, needed, fitted, database, modified)

    sources = {}
    for name, file in files.items():
        key = fingerprint(reading, name, file.path, file.version)
        sources[name] = Entry(key, CachedSource.load, partial(write, name, file.modified))
    return sources


def _for_inventory(settings: Settings, table: RawTable) -> Settings:
    """Keep those of the log's column rules that apply to the inventory's columns."""
    rules = {
        name: rule
        for name, rule in rules_that_apply(table, settings.input).items()
        if name not in (*METRICS, *LIMITS) and not (name == "date" and not rule.column)
    }
    return settings.with_columns(rules)


def _reading_settings(settings: Settings) -> object:
    given = settings.input.model_dump(exclude={"path", "inventory", "sql"})
    return _READING, given, settings.timezone, settings.features.own_columns


def _folder_day(path: PurePath, settings: Settings) -> date | None:
    columns = folder_columns(path)
    rule = settings.input.columns.get("date")
    found = positions(list(columns), map(normal, rule.column) if rule else ALIASES["date"])
    moment = parse_moment(list(columns.values())[found[0]], None) if found else None
    return moment.date() if moment else None
