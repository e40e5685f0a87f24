"""Find the tables among the input's files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from acq_tasks.core.errors import InputError, MissingDayError
from acq_tasks.storage import list_input
from acq_tasks.storage.input_files import InputFile, Location

_TABLES = re.compile(r"\.(csv|tsv|jsonl?|ndjson)(\.gz)?$|\.(parquet|pq|xlsx)$", re.IGNORECASE)


@dataclass(frozen=True)
class FoundFiles:
    tables: dict[str, InputFile]  #: By their names in messages
    passed_over: list[str] = field(default_factory=list)
    #: Folders that are still being written. Their files are not among the ``tables``.
    unfinished: list[PurePath] = field(default_factory=list)


def find_files(location: Location, ignored: Sequence[Location] = ()) -> FoundFiles:
    """Find the tables at ``location``, leaving out those at or under ``ignored``."""
    listing = list_input(location, ignored)
    files, unfinished = listing.files, listing.unfinished
    if listing.is_one_file:
        return FoundFiles(files)
    tables = {
        name: file
        for name, file in files.items()
        if _TABLES.search(name) or (not file.path.suffix and file.is_parquet())
    }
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


def finished_files(location: Location, setting: str) -> dict[str, InputFile]:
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
            "its _temporary folder. Wait for its job, or write that file."
        )
