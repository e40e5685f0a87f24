"""Locks and digests of files on this machine."""

import fcntl
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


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
