"""Locks and digests of files on this machine."""

import fcntl
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acq_tasks.core.records import Json
from acq_tasks.storage import artifacts, records

FORMAT, write_record, damaged_files = records.FORMAT, records.write_json, artifacts.damaged_files


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def file_identity(path: Path) -> object:
    """Return a value that changes when the file is replaced, to key a cache of its content."""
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


def read_record(path: Path, newest: int = 1) -> Json | None:
    return records.read_json(path)


def read_whole(path: Path) -> Json | None:
    """The record at ``path`` without its list of ``files``; None unless those are all whole."""
    record = read_record(path, FORMAT)
    return None if record is None or damaged_files(path.parent, record.pop("files")) else record
