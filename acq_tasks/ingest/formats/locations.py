"""Find the tables among the input's files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from acq_tasks.core.errors import InputError, MissingDayError
from acq_tasks.ingest.formats.delta import open_delta
from acq_tasks.ingest.formats.files import Input
from acq_tasks.ingest.formats.snapshots import Snapshot
from acq_tasks.storage import enclosing_table, list_input
from acq_tasks.storage.input_files import Location

_TABLES = re.compile(r"\.(csv|tsv|jsonl?|ndjson)(\.gz)?$|\.(parquet|pq|xlsx)$", re.IGNORECASE)


@dataclass(frozen=True)
class FoundFiles:
    tables: dict[str, Input]  #: By their names in messages
    passed_over: list[str] = field(default_factory=list)
    #: Folders that are still being written. Their files are not among the ``tables``.
    unfinished: list[PurePath] = field(default_factory=list)
    snapshot: Snapshot | None = None  #: If the ``tables`` are a Delta or Iceberg table

    @classmethod
    def of(cls, snapshot: Snapshot) -> "FoundFiles":
        return cls({snapshot.name: snapshot.whole()}, snapshot=snapshot)


def find_files(
    location: Location,
    ignored: Sequence[Location] = (),
    is_needed: Callable[[PurePath], bool] = lambda _: True,
) -> FoundFiles:
    """Find the tables at ``location``, leaving out those at or under ``ignored``.

    A file without an extension is opened, to see if it is a table, only if it ``is_needed``.
    """
    for root, form in enclosing_table(location).items():
        return _table_format(root, form, is_all=_plain(root) == _plain(location))
    listing = list_input(location, ignored)
    files, unfinished = listing.files, listing.unfinished
    tables: dict[str, Input] = {
        name: file
        for name, file in files.items()
        if listing.is_one_file
        or _TABLES.search(name)
        or (not file.path.suffix and (not is_needed(file.path) or file.is_parquet()))
    }
    for root, form in listing.tables.items():
        return _table_format(root, form, is_all=not tables and len(listing.tables) == 1)
    if unfinished and not tables:
        raise StillWrittenError(unfinished[0])
    if not files:
        raise MissingDayError(f"Nothing matches {location}. Check --input, or input.path.")
    if not tables:
        raise MissingDayError(
            f"{location} holds no .csv, .tsv, .parquet, .xlsx, .json or .jsonl file. Point --input "
            "at the export, or at the folder that holds it."
        )
    return FoundFiles(tables, [name for name in files if name not in tables], unfinished)


def _table_format(root: Location, form: str, is_all: bool) -> FoundFiles:
    """Open the table at ``root``, if it ``is_all`` of the input and its folder is enough."""
    if form == "Delta" and is_all:
        return FoundFiles.of(open_delta(root))
    cures = {
        "Delta": "Name just that folder, as a whole.",
        "Iceberg": "Read it through its catalog: set input.iceberg.table instead of input.path.",
        "Hudi": "ACQ cannot read Hudi. Export it, or query it with input.sql.query.",
    }
    raise InputError(
        f"{_plain(root)} is a table in {form}'s format, whose files also hold deleted and replaced "
        f"rows. {cures[form]}"
    )


def _plain(location: Location) -> str:
    return str(location).partition("?")[0].rstrip("/")


def finished_files(location: Location, setting: str) -> dict[str, Input]:
    """Find the files of a table beside the log, and raise if any part is still being written."""
    try:
        files = find_files(location)
    except StillWrittenError:
        raise
    except MissingDayError:
        raise InputError(f"No table is at {location}. Check {setting}.") from None
    for folder in files.unfinished:
        raise StillWrittenError(folder)
    return files.tables


class StillWrittenError(MissingDayError):
    def __init__(self, folder: PurePath) -> None:
        super().__init__(
            f"s3://{folder} is still being written: its _SUCCESS file is missing, or older than "
            "its other files, or hours are missing. Wait for its job. If that has ended, write the "
            "_SUCCESS file, and remove any _temporary or staging folder."
        )
