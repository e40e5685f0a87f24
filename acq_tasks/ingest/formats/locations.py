"""Find the input's files, in a local folder or on S3."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Protocol

from acq_tasks.core.errors import InputError, MissingDayError
from acq_tasks.ingest.formats import s3_files

#: A file, folder or glob: a local path, or an ``s3://`` URL
Location = Path | str

_TABLES = re.compile(r"\.(csv|tsv|jsonl?|ndjson)(\.gz)?$|\.(parquet|pq|xlsx)$", re.IGNORECASE)
#: Hidden files, Spark's and Hadoop's markers and scratch folders, and Excel's lock files
_HIDDEN = re.compile(
    r"\.|~\$|_(SUCCESS|temporary|delta_log|metadata|_MACOSX|started_|committed_)|.*_\$folder\$$"
)


class InputFile(Protocol):
    @property
    def path(self) -> PurePath: ...

    @property
    def modified(self) -> float: ...

    @property
    def version(self) -> object:
        """Changes whenever the content does."""

    def local(self) -> AbstractContextManager[Path]:
        """The file on this machine, under the same last folders and name."""

    def is_parquet(self) -> bool: ...


@dataclass(frozen=True)
class LocalFile:
    path: Path

    @property
    def modified(self) -> float:
        return self.path.stat().st_mtime

    @property
    def version(self) -> object:
        stat = self.path.stat()
        return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns

    def local(self) -> AbstractContextManager[Path]:
        return nullcontext(self.path)

    def is_parquet(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(4) == b"PAR1"


@dataclass(frozen=True)
class FoundFiles:
    tables: dict[str, InputFile]  #: By their names in messages
    passed_over: list[str] = field(default_factory=list)
    #: Folders on S3 that are still being written. Their files are not among the ``tables``.
    unfinished: list[PurePath] = field(default_factory=list)


def find_files(location: Location, ignored: Sequence[Location] = ()) -> FoundFiles:
    """Find the tables at ``location``, leaving out those at or under ``ignored``."""
    if isinstance(location, Path) and location.is_file():
        return FoundFiles({location.name: LocalFile(location)})
    files: dict[str, InputFile]
    if isinstance(location, Path):
        files, unfinished = _local_files(location, [p for p in ignored if isinstance(p, Path)]), []
    else:
        listed = s3_files.list_objects(location, [url for url in ignored if isinstance(url, str)])
        if listed.single:
            return FoundFiles({listed.single.path.name: listed.single})
        unfinished = listed.unfinished
        files = {
            name: file
            for name, file in listed.objects.items()
            if not any(map(_HIDDEN.match, PurePath(name).parts))
        }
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
        found = find_files(location)
    except StillWrittenError:
        raise
    except MissingDayError:
        raise InputError(f"No table is at {location}. Check {setting}.") from None
    for folder in found.unfinished:
        raise StillWrittenError(folder)
    return found.tables


class StillWrittenError(MissingDayError):
    def __init__(self, folder: PurePath) -> None:
        super().__init__(
            f"s3://{folder} is still being written: its _SUCCESS file is missing, or older than "
            "its _temporary folder. Wait for its job, or write that file."
        )


def _local_files(pattern: Path, ignored: Sequence[Path]) -> dict[str, InputFile]:
    base = next(folder for folder in (pattern, *pattern.parents) if folder.is_dir())
    found = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    skip = [path.resolve() for path in ignored if not base.resolve().is_relative_to(path.resolve())]
    paths = sorted({file for match in found for file in _walk(base / match, skip)})
    return {str(path.relative_to(base)): LocalFile(path) for path in paths}


def _walk(path: Path, skip: list[Path]) -> Iterator[Path]:
    if path.resolve() in skip:
        return
    if path.is_file():
        yield path
    elif path.is_dir():
        for child in path.iterdir():
            if not _HIDDEN.match(child.name):
                yield from _walk(child, [*skip, path.resolve()])
