"""The files of an artifact, whether they are on this machine or still on S3.

A folder that mirrors S3 has an index of its files, and each is fetched when it is first needed.
So open an artifact's file through ``fetched`` or ``opened``, and look for it with ``file_sizes``.
"""

import fcntl
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from acq_tasks.core.errors import UnavailableError
from acq_tasks.storage.bucket import Bucket
from acq_tasks.storage.replacing import replacing_file, scratch_file

INDEX = ".index.json"


class Stored(NamedTuple):
    """Where on S3 one file of an artifact is."""

    url: str
    key: str
    size: int
    digest: str


def read_index(folder: Path) -> dict[str, Stored]:
    try:
        index = json.loads((folder / INDEX).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return {name: Stored(*entry) for name, entry in index.items()}


def write_index(folder: Path, index: dict[str, Stored]) -> None:
    with replacing_file(folder / INDEX) as aside:
        aside.write_text(json.dumps(index))


def file_sizes(folder: Path) -> dict[str, int]:
    """The size of each of the folder's files by name, whether it is here or only on S3."""
    sizes = {name: stored.size for name, stored in read_index(folder).items()}
    for path in folder.glob("[!.]*"):
        with suppress(FileNotFoundError):
            sizes[path.name] = path.stat().st_size
    return dict(sorted(sizes.items()))


def present(path: Path) -> bool:
    return path.exists() or path.name in read_index(path.parent)


def remote_location(path: Path) -> Stored | None:
    """The file's place on S3. None if it is already on this machine, or does not exist."""
    return None if path.exists() else read_index(path.parent).get(path.name)


def fetched(path: Path) -> Path:
    """Download the file if it is only on S3, and return its path."""
    if stored := remote_location(path):
        # Download beside the folder, so that a half-written file is never listed as its own.
        with scratch_file(path.parent.parent) as aside:
            if not Bucket(stored.url).download(stored.key, aside):
                raise _gone(stored)
            with folder_lock(path.parent):
                if aside.stat().st_size != stored.size or remote_location(path) not in (
                    stored,
                    None,
                ):
                    raise _gone(stored)
                aside.replace(path)
    return path


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield the local path, or else a remote file of which Arrow reads only the parts it needs."""
    if (stored := remote_location(path)) is None:
        yield path
        return
    with Bucket(stored.url).opened(stored.key) as file:
        if file is None or file.size() != stored.size:
            raise _gone(stored)
        yield file


def link_or_copy(source: Path, target: Path) -> None:
    """Artifacts are never edited, so a link is as good as a copy."""
    if stored := read_index(source.parent).get(source.name):
        write_index(target.parent, read_index(target.parent) | {target.name: stored})
    if source.exists() or not stored:
        try:
            os.link(source, target)
        except OSError:
            shutil.copy(source, target)


def link_files(source: Path, target: Path) -> None:
    for name in file_sizes(source):
        link_or_copy(source / name, target / name)


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Keep this machine's other tasks from changing the folder's index and files."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    parent = os.open(folder.parent, os.O_RDONLY)
    try:
        fcntl.flock(parent, fcntl.LOCK_EX)
        yield
    finally:
        os.close(parent)


def _gone(stored: Stored) -> UnavailableError:
    return UnavailableError(
        f"{stored.key} has been replaced, damaged or removed in {stored.url}. Try again; if it "
        "is still so, rerun the stage that made it."
    )
