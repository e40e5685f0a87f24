"""Locks, digests, and the versioned records that describe artifacts."""

import fcntl
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json
from acq_tasks.storage.fetching import fetched, file_sizes
from acq_tasks.storage.replacing import replacing_file

#: Version of the home. Each record carries the version that last changed its own kind, so an older
#: ACQ refuses only what it would misread. docs/operations.md describes the layout.
FORMAT = 3


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def file_identity(path: Path) -> object:
    """Changes when the file is replaced, so that it can key a cache of what was read from it."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def locked(path: Path, *, shared: bool = False, busy: Exception | None = None) -> Iterator[None]:
    """Hold a lock that the kernel releases if this process is killed.

    If another holds it, wait; or raise ``busy``, if given.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    # NFS gives a shared lock only on a file that is open for reading.
    with path.open("a+") as file:
        try:
            fcntl.flock(
                file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (fcntl.LOCK_NB if busy else 0)
            )
        except BlockingIOError as error:
            raise busy or error from None
        yield


def is_locked(path: Path) -> bool:
    with suppress(OSError), path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def write_record(path: Path, record: Json, version: int = 1) -> None:
    text = json.dumps({"format": version, **record}, indent=1, ensure_ascii=False, default=str)
    with replacing_file(path) as aside:
        aside.write_text(text, encoding="utf-8")


def read_record(path: Path, newest: int = 1) -> Json | None:
    """The record at ``path``, or None if it is absent or cut short."""
    try:
        record: Json = json.loads(fetched(path).read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if record.pop("format") > newest:
        raise InputError(f"{path} was written by a newer ACQ. Upgrade, or use another --home.")
    return record


def damaged_files(folder: Path, sizes: dict[str, int]) -> list[str]:
    """Names of the recorded files that are gone or no longer of their recorded size."""
    found = file_sizes(folder)
    return [name for name, size in sizes.items() if found.get(name) != size]


def read_whole(path: Path) -> Json | None:
    """The record at ``path`` without its list of ``files``; None unless those are all whole."""
    record = read_record(path, FORMAT)
    return None if record is None or damaged_files(path.parent, record.pop("files")) else record
