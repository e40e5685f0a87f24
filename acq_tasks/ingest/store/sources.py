"""Bring the spools up to date with the input: files, a query, and the inventory."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import LIMITS, METRICS
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import track
from acq_tasks.core.records import fingerprint
from acq_tasks.ingest.columns.cells.dates import parse_moment
from acq_tasks.ingest.columns.headers import ALIASES, normal, positions
from acq_tasks.ingest.columns.mapping import INVENTORY_COLUMNS, LOG_COLUMNS, header_score
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.formats.files import find_files, folder_columns, open_table
from acq_tasks.ingest.formats.table import RawTable
from acq_tasks.ingest.store.spool import Spool, write_spool
from acq_tasks.storage.database import Database
from acq_tasks.storage.fetching import link_files
from acq_tasks.storage.mirror import Mirror

#: Raise this when a source would be read differently, so that stored spools are read again.
_READING = 3


@dataclass(frozen=True)
class Sources:
    spools: list[Spool]
    passed_over: list[str]
    other_days: list[date]  #: Days of the files that their folder's name ruled out


def read_files(
    root: Path, settings: Settings, first: date, last: date, database: Database
) -> Sources:
    """Spool the log's files. A folder named after a day outside ``first..last`` is not read."""
    if settings.input.path is None:
        raise InputError("No input is set. Give --input PATH, or set input.path in acq.toml.")
    files, others = find_files(settings.input.path, settings.own_paths())
    days = {name: _folder_day(path, settings) for name, path in files.items()}
    wanted = {name: files[name] for name, day in days.items() if not day or first <= day <= last}
    spools = _spool_files(root, files, wanted, settings, database, inventory=False)
    return Sources(
        spools, others, [day for name, day in days.items() if day and name not in wanted]
    )


def latest_folder_day(settings: Settings) -> date | None:
    """The log's last day, if the folders' names tell it without reading any file."""
    if settings.input.path is None:
        return None
    files, _ = find_files(settings.input.path, settings.own_paths())
    days = [_folder_day(path, settings) for path in files.values()]
    return max(day for day in days if day) if all(days) else None


def read_query(root: Path, settings: Settings, days: Sequence[date], database: Database) -> Sources:
    """Spool each day's rows. A day is asked for again while it is empty or may be restated."""
    # SQLAlchemy is slow to import, and most runs read files.
    from acq_tasks.ingest.formats.sql import connect, query_day

    sql = settings.input.sql
    prefix = fingerprint(
        _reading_settings(settings), sql.query, sql.url and sql.url.get_secret_value()
    )
    spools = []
    with connect(sql) as connection:
        for day in track(days, "Querying days"):
            folder = root / f"{prefix}-{day}"
            spool = Spool.load(folder)
            # Settled: it was last read for a run late enough to see any restatement.
            unsettled = spool and spool.modified - day.toordinal() < sql.restated_days - 1
            if not spool or not spool.days or unsettled or day in days[-sql.restated_days :]:
                table = query_day(connection, sql.query or "", day)
                spool = write_spool(
                    folder, table, LOG_COLUMNS, settings, database, days[-1].toordinal()
                )
            if strays := spool.days.keys() - {str(day)}:
                raise InputError(
                    f"input.sql.query returned rows of {min(strays)} when asked for {day}. "
                    "Select that day alone, as in WHERE date = :day."
                )
            spools.append(spool)
    _remove_others(root, {folder.name for folder in root.glob(f"{prefix}-*")})
    return Sources(spools, [], [])


def read_inventory(
    root: Path, settings: Settings, last: date, database: Database
) -> dict[str, list[Spool]]:
    """The inventory of each day that has one.

    A file with no dates shows the present. It is kept as the snapshot of ``last``, unless a later
    day has one: then this is a backfill, and the file would leak the future into it.
    """
    if settings.input.inventory is None:
        return {}
    try:
        files, _ = find_files(settings.input.inventory)
    except InputError:
        raise InputError(
            f"No table is at {settings.input.inventory}. Check input.inventory."
        ) from None
    spools = _spool_files(root / "files", files, files, settings, database, inventory=True)
    snapshots = root / "snapshots"
    undated = [spool for spool in spools if str(UNDATED) in spool.days]
    mirror = Mirror(settings)
    mirror.adopt(snapshots)
    mirror.pull(*(snapshots / name for name in mirror.names(snapshots)))
    if undated and all(folder.name <= str(last) for folder in snapshots.glob("[0-9]*")):
        with mirror.storing(snapshots / str(last)) as aside:
            for spool in undated:
                (aside / spool.folder.name).mkdir()
                link_files(spool.folder, aside / spool.folder.name)
    by_day: dict[str, list[Spool]] = {}
    for spool in spools:
        for day in spool.days.keys() - {str(UNDATED)}:
            by_day.setdefault(day, []).append(spool)
    for folder in sorted(snapshots.glob("[0-9]*/*")):
        if snapshot := Spool.load(folder):
            by_day.setdefault(folder.parent.name, []).append(snapshot)
    return by_day


def _spool_files(
    root: Path,
    files: dict[str, Path],
    wanted: dict[str, Path],
    settings: Settings,
    database: Database,
    inventory: bool,
) -> list[Spool]:
    reading, score = _reading_settings(settings), header_score(settings.input)
    stats = {name: path.stat() for name, path in files.items()}
    keys = {
        name: fingerprint(
            reading, name, files[name], stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        )
        for name, stat in stats.items()
    }
    spools = []
    for name in track(list(wanted), "Reading files"):
        spool = Spool.load(root / keys[name])
        if spool is None:
            with open_table(files[name], name, settings.input, score) as table:
                if name.lower().endswith(".json") and len(files) > 1 and score(table.headers) < 3:
                    table = RawTable(name, [], lambda _: iter(()), "empty", notes=["not a table"])
                needed = INVENTORY_COLUMNS if inventory else LOG_COLUMNS
                fitted = _for_inventory(settings, table) if inventory else settings
                spool = write_spool(
                    root / keys[name], table, needed, fitted, database, stats[name].st_mtime
                )
        spools.append(spool)
    _remove_others(root, set(keys.values()))
    return spools


def _for_inventory(settings: Settings, table: RawTable) -> Settings:
    """The log's column rules, where the inventory has their columns and no canonical one."""
    rules = {
        name: rule
        for name, rule in settings.input.columns.items()
        if name not in (*METRICS, *LIMITS)
        and not (name == "date" and not rule.column)
        and not positions(table.headers, [normal(name)])
        and (not rule.column or positions(table.headers, map(normal, rule.column)))
    }
    return settings.model_copy(
        update={"input": settings.input.model_copy(update={"columns": rules})}
    )


def _reading_settings(settings: Settings) -> object:
    given = settings.input.model_dump(exclude={"path", "inventory", "sql"})
    return _READING, given, settings.timezone


def _folder_day(path: Path, settings: Settings) -> date | None:
    columns = folder_columns(path)
    rule = settings.input.columns.get("date")
    found = positions(list(columns), map(normal, rule.column) if rule else ALIASES["date"])
    moment = parse_moment(list(columns.values())[found[0]], None) if found else None
    return moment.date() if moment else None


def _remove_others(root: Path, keep: set[str]) -> None:
    for folder in root.glob("*"):
        if folder.name not in keep:
            shutil.rmtree(folder)
