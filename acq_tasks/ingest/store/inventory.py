"""Which inventory belongs to which day."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.spool import Spool
from acq_tasks.storage.fetching import link_files
from acq_tasks.storage.mirror import Mirror


class Inventory:
    """A file with no dates shows the present. It is the snapshot of ``last``, unless a later day
    has one: then this is a backfill, and the file would leak the future into it.
    """

    def __init__(self, mirror: Mirror, root: Path, spools: Sequence[Spool], last: date) -> None:
        self._mirror, self._root, self._spools, self._last = mirror, root, spools, str(last)
        mirror.adopt(root)
        mirror.pull(*(root / name for name in mirror.names(root)))
        is_latest = all(folder.name <= str(last) for folder in root.glob("[0-9]*"))
        undated = (spool for spool in spools if is_latest and str(UNDATED) in spool.days)
        self._present = sorted(undated, key=lambda spool: spool.folder.name)

    def by_day(self) -> dict[str, list[Spool]]:
        found: dict[str, list[Spool]] = {}
        for spool in self._spools:
            for day in spool.days.keys() - {str(UNDATED)}:
                found.setdefault(day, []).append(spool)
        for folder in sorted(self._root.glob("[0-9]*/[!.]*")):
            replaced = self._present and folder.parent.name == self._last
            if not replaced and (snapshot := Spool.load(folder)):
                found.setdefault(folder.parent.name, []).append(snapshot)
        if self._present:
            found.setdefault(self._last, []).extend(self._present)
        return found

    def keep_snapshot(self) -> None:
        if self._present:
            with self._mirror.storing(self._root / self._last) as aside:
                for spool in self._present:
                    (aside / spool.folder.name).mkdir()
                    link_files(spool.folder, aside / spool.folder.name)
