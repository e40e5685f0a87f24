"""Which inventory belongs to which day."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.storage.fetching import link_files
from acq_tasks.storage.mirror import Mirror


class Inventory:
    """A file with no dates shows the present. It is the snapshot of ``last``, unless a later day
    has one: then this is a backfill, and the file would leak the future into it.
    """

    def __init__(
        self, mirror: Mirror, root: Path, sources: Sequence[CachedSource], last: date
    ) -> None:
        self._mirror, self._root, self._sources, self._last = (
            mirror,
            root,
            sources,
            str(last),
        )
        mirror.adopt(root)
        mirror.pull(*(root / name for name in mirror.names(root)))
        is_latest = all(folder.name <= str(last) for folder in root.glob("[0-9]*"))
        undated = (source for source in sources if is_latest and str(UNDATED) in source.days)
        self._present = sorted(undated, key=lambda source: source.folder.name)

    def by_day(self) -> dict[str, list[CachedSource]]:
        found: dict[str, list[CachedSource]] = {}
        for source in self._sources:
            for day in source.days.keys() - {str(UNDATED)}:
                found.setdefault(day, []).append(source)
        for folder in sorted(self._root.glob("[0-9]*/[!.]*")):
            replaced = self._present and folder.parent.name == self._last
            if not replaced and (snapshot := CachedSource.load(folder)):
                found.setdefault(folder.parent.name, []).append(snapshot)
        if self._present:
            found.setdefault(self._last, []).extend(self._present)
        return found

    def keep_snapshot(self) -> None:
        if self._present:
            with self._mirror.storing(self._root / self._last) as aside:
                for source in self._present:
                    (aside / source.folder.name).mkdir()
                    link_files(source.folder, aside / source.folder.name)
