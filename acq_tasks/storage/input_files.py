"""What the rest of the code needs of an input file, and such files on a disk."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Protocol

from acq_tasks.storage.table_folders import MARKERS, possible_roots

#: A file, folder or glob: a local path, or the URL of one in an object store
Location = Path | str

#: Hidden files, Spark's and Hadoop's markers and scratch folders, and Excel's lock files
HIDDEN = re.compile(
    r"\.|~\$|_(SUCCESS|temporary|delta_log|metadata|_MACOSX|started_|committed_)|.*_\$folder\$$"
)


class InputFile(Protocol):
    @property
    def path(self) -> PurePath: ...

    @property
    def location(self) -> Location:
        """What a setting would say to name just this file."""

    @property
    def modified(self) -> float: ...

    @property
    def version(self) -> object:
        """A value that changes whenever the content does."""

    def local(self) -> AbstractContextManager[Path]:
        """Yield the file on this machine, under the same last folders and name."""

    def is_parquet(self) -> bool: ...


@dataclass(frozen=True)
class Listing:
    files: dict[str, InputFile]  #: By their paths below the location
    #: Folders that are still being written. Their files are not among the ``files``.
    unfinished: list[PurePath] = field(default_factory=list)
    is_one_file: bool = False  #: Whether the location names a file, not a folder or a glob
    #: The format of each table's folder. Their files are not among the ``files``.
    tables: dict[Location, str] = field(default_factory=dict)


@dataclass(frozen=True)
class LocalFile:
    path: Path

    @property
    def location(self) -> Path:
        return self.path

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


def list_local_files(pattern: Path, ignored: Sequence[Path]) -> Listing:
    if pattern.is_file():
        return Listing({pattern.name: LocalFile(pattern)}, is_one_file=True)
    base = next(folder for folder in (pattern, *pattern.parents) if folder.is_dir())
    names = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    skip = [path.resolve() for path in ignored if not base.resolve().is_relative_to(path.resolve())]
    paths = sorted({file for name in names for file in _walk(base / name, skip)})
    return Listing(
        {str(path.relative_to(base)): LocalFile(path) for path in paths if path.is_file()},
        tables={path: name for path in paths if (name := _table_format(path))},
    )


def enclosing_local_table(pattern: Path) -> dict[Location, str]:
    """Find the table that ``pattern`` names or points into, with its format."""
    if pattern.is_file() and not pattern.name.endswith((".parquet", ".metadata.json")):
        return {}
    base = next(folder for folder in (pattern, *pattern.parents) if folder.is_dir())
    roots = map(Path, possible_roots(base))
    return next(({root: name} for root in roots if (name := _table_format(root))), {})


def _table_format(folder: Path) -> str | None:
    return next((name for name, marker in MARKERS.items() if any(folder.glob(marker))), None)


def _walk(path: Path, skip: list[Path]) -> Iterator[Path]:
    """Yield the files, and the folders of tables."""
    if path.resolve() in skip:
        return
    if path.is_file() or _table_format(path):
        yield path
    elif path.is_dir():
        for child in path.iterdir():
            if not HIDDEN.match(child.name):
                yield from _walk(child, [*skip, path.resolve()])
