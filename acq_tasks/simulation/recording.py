"""A simulated log on disk, with a note of its world and seed, from which to rebuild its truth."""

from collections.abc import Collection
from datetime import date, timedelta
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.simulation.auction_platform import new_platform
from acq_tasks.simulation.creatives import whole_log
from acq_tasks.simulation.exports import exported
from acq_tasks.simulation.platform import FIRST_DAY, Platform, write_log
from acq_tasks.storage.records import read_record, write_record

DEMO_LOG, DEMO_DAYS = "demo-log", 21
DEMO_DAY = FIRST_DAY + timedelta(DEMO_DAYS)
_NOTE = ".simulation.json"


class _Note(Record):
    world: str
    pairs: int
    seed: int
    first: date = FIRST_DAY


def is_simulated(path: Path | str | None, home: Path) -> bool:
    """Return whether ``path`` is a simulated log's folder, or a file or a pattern in one."""
    folders = (path, path.parent) if isinstance(path, Path) else ()
    return any(each == home / DEMO_LOG or (each / _NOTE).exists() for each in folders)


def record(
    folder: Path, world: str, pairs: int, days: int, seed: int, forms: Collection[str] = ()
) -> Platform:
    """Write a log in place of an earlier simulated one, and return the platform on the next day.

    With some ``forms`` of export, the log has a row for each creative.
    """
    _claim(folder)
    for earlier in folder.glob("????-??-??.parquet"):
        earlier.unlink()
    write_record(folder / _NOTE, _Note(world=world, pairs=pairs, seed=seed))
    platform = new_platform(world, pairs, seed)
    if not forms:
        write_log(platform, folder, days)
        return platform
    rows = exported(whole_log(platform, days, seed), forms)
    for day in rows["date"].unique().to_pylist():
        pq.write_table(rows.filter(pc.field("date") == day), folder / f"{day}.parquet")
    return platform


def record_until(folder: Path, today: date) -> None:
    """Write or extend a small log that ends yesterday, so that a scheduled run finds its data."""
    platform = start_recording(folder, "calibrated", 5_000, today - timedelta(DEMO_DAYS))
    write_log(platform, folder, (today - platform.day).days)


def start_recording(folder: Path, world: str, pairs: int, first_day: date) -> Platform:
    """Return the platform of ``folder``'s log on its first day.

    The other arguments describe a new one, and count only if the folder has no log yet.
    """
    _claim(folder)
    if not (folder / _NOTE).exists():
        write_record(folder / _NOTE, _Note(world=world, pairs=pairs, seed=0, first=first_day))
    platform = replay(folder)
    assert platform
    return platform


def replay(folder: Path | str | None) -> Platform | None:
    """Rebuild the platform as it was on its first day, if ``folder`` holds a simulated log."""
    if not (isinstance(folder, Path) and folder.is_dir()):
        return None
    note = read_record(folder / _NOTE, _Note)
    return new_platform(note.world, note.pairs, note.seed, note.first) if note else None


def _claim(folder: Path) -> None:
    """Make the folder, unless it holds files that are not a simulated log's."""
    if folder.is_file() or (any(folder.glob("*")) and not (folder / _NOTE).exists()):
        raise InputError(f"{folder} holds other files, which were left alone. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
