"""Crash-safe files under the home: write aside, then rename; lock; version every record."""

import fcntl
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json

#: Version of the home. Each record carries the version that last changed its own kind, so an older
#: ACQ refuses only what it would misread. docs/operations.md describes the layout.
FORMAT = 2


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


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


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path beside ``target`` that replaces it if the block succeeds."""
    aside = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        yield aside
        aside.replace(target)
    finally:
        aside.unlink(missing_ok=True)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces ``target`` if the block succeeds. Hold its lock."""
    aside, retired = _beside(target)
    recover_folder(target)
    aside.mkdir(parents=True)
    try:
        yield aside
        if target.exists():
            target.rename(retired)
        aside.rename(target)
    finally:
        recover_folder(target)


def link_or_copy(source: Path, target: Path) -> None:
    """Artifacts are never edited, so a link is as good as a copy."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)


def recover_folder(target: Path) -> None:
    """Undo an interrupted ``replacing_folder``. Hold the target's lock."""
    aside, retired = _beside(target)
    if retired.exists() and not target.exists():
        retired.rename(target)
    for leftover in (aside, retired):
        shutil.rmtree(leftover, ignore_errors=True)


def _beside(target: Path) -> tuple[Path, Path]:
    return target.with_name(f".{target.name}.new"), target.with_name(f".{target.name}.old")


def write_record(path: Path, record: Json, version: int = 1) -> None:
    text = json.dumps({"format": version, **record}, indent=1, ensure_ascii=False, default=str)
    with replacing_file(path) as aside:
        aside.write_text(text, encoding="utf-8")


def read_record(path: Path, newest: int = 1) -> Json | None:
    """The record at ``path``, or None if it is absent or cut short."""
    try:
        record: Json = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if record.pop("format") > newest:
        raise InputError(f"{path} was written by a newer ACQ. Upgrade, or use another --home.")
    return record


def file_sizes(folder: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in sorted(folder.iterdir())}


def damaged_files(folder: Path, sizes: dict[str, int]) -> list[str]:
    """Names of the recorded files that are gone or no longer of their recorded size."""
    found = file_sizes(folder)
    return [name for name, size in sizes.items() if found.get(name) != size]


def read_whole(path: Path) -> Json | None:
    """The record at ``path`` without its list of ``files``; None unless those are all whole."""
    record = read_record(path)
    return None if record is None or damaged_files(path.parent, record.pop("files")) else record
