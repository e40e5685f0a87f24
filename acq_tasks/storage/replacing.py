"""Change a file or a folder whole or not at all: write aside, then rename."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch_file(folder: Path, name: str = "part") -> Iterator[Path]:
    """Yield a new hidden path in ``folder``, and remove whatever is left there."""
    path = folder / f".{uuid.uuid4().hex[:8]}.{name}"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path beside ``target`` that replaces it if the block succeeds."""
    with scratch_file(target.parent, target.name) as aside:
        yield aside
        aside.replace(target)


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


def recover_folder(target: Path) -> None:
    """Undo an interrupted ``replacing_folder``. Hold the target's lock."""
    aside, retired = _beside(target)
    if retired.exists() and not target.exists():
        retired.rename(target)
    for leftover in (aside, retired):
        shutil.rmtree(leftover, ignore_errors=True)


def _beside(target: Path) -> tuple[Path, Path]:
    return target.with_name(f".{target.name}.new"), target.with_name(f".{target.name}.old")
