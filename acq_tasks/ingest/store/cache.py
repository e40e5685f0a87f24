"""Folders that are made from the input, and kept for as long as it does not change."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from acq_tasks.core.errors import UnavailableError
from acq_tasks.core.progress import progress_bar
from acq_tasks.core.threads import ahead
from acq_tasks.storage import Storage
from acq_tasks.storage.artifacts import link_files

T = TypeVar("T")


@dataclass(frozen=True)
class Entry(Generic[T]):
    """One folder of a cache: a source's rows, or a day's tables."""

    name: str
    load: Callable[[Path], T | None]  #: Gives None if the folder is absent, damaged or outdated
    write: Callable[[Path], None]  #: Fills an empty folder
    is_settled: Callable[[T], bool] = lambda _: True  #: If not, each run makes it anew


@dataclass(frozen=True)
class Cache:
    """Changing ``root`` takes the log's lock, so a run's map tasks write to ``prepared``."""

    storage: Storage
    root: Path
    prepared: Path | None
    label: str  #: For the progress bar
    threads: int = 0

    def outdated(self, entries: Sequence[Entry[T]]) -> list[Entry[T]]:
        """Return the entries that ``root`` lacks, or holds from a time before they had settled."""
        stored = zip(entries, self._load(self.root, entries), strict=True)
        return [entry for entry, value in stored if not (value and entry.is_settled(value))]

    def prepare(self, entries: Sequence[Entry[T]]) -> None:
        """Make some of the outdated entries, for ``update`` to take over."""
        assert self.prepared
        done = self._prepared(entries)
        self._write(self.prepared, [entry for entry in entries if entry.name not in done])

    def peek(self, entries: Sequence[Entry[T]]) -> list[T | None]:
        """Return what ``update`` would, without making anything: None for what it would make."""
        outdated = self.outdated(entries)
        values = {entry.name: entry.load(self.root / entry.name) for entry in entries}
        values |= dict.fromkeys(entry.name for entry in outdated) | self._prepared(outdated)
        return list(values.values())

    def update(self, entries: Sequence[Entry[T]]) -> list[T]:
        """Bring the entries up to date, and return them. Hold the log's lock."""
        outdated = self.outdated(entries)
        done = self._prepared(outdated)
        for name in done:
            assert self.prepared
            with self.storage.storing(self.root / name) as aside:
                link_files(self.prepared / name, aside)
        self._write(self.root, [entry for entry in outdated if entry.name not in done])
        values = [entry.load(self.root / entry.name) for entry in entries]
        if not all(values):
            raise UnavailableError(f"{self.root} was changed while the input was read. Try again.")
        return [*filter(None, values)]

    def _prepared(self, entries: Sequence[Entry[T]]) -> dict[str, T]:
        values = self._load(self.prepared, entries) if self.prepared else []
        return {entry.name: value for entry, value in zip(entries, values, strict=False) if value}

    def _load(self, parent: Path, entries: Sequence[Entry[T]]) -> list[T | None]:
        self.storage.pull(*(parent / entry.name for entry in entries))
        return [entry.load(parent / entry.name) for entry in entries]

    def _write(self, parent: Path, entries: Sequence[Entry[T]]) -> None:
        with (
            progress_bar(self.label, len(entries)) as advance,
            closing(ahead(partial(self._write_one, parent), entries, self.threads)) as written,
        ):
            for _ in written:
                advance()

    def _write_one(self, parent: Path, entry: Entry[T]) -> None:
        with self.storage.storing(parent / entry.name) as aside:
            entry.write(aside)
