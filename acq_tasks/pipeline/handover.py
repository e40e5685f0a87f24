"""Where a stage's preludes leave their work for it.

A prelude is a task that does a shard of a stage's work ahead of it, on another worker. The stage
does whatever was not handed over, so it gives the same result with or without them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from acq_tasks.core.records import fingerprint
from acq_tasks.pipeline.stages import BY_NAME, stages_before
from acq_tasks.runs.run import Run
from acq_tasks.storage.fetching import file_sizes
from acq_tasks.storage.mirror import Mirror


class Handover:
    """Only the same owner finds it, with the same inputs and settings and the same ``others``."""

    def __init__(self, run: Run, stage: str, others: object = ()) -> None:
        self._run, self._stage, self._others = run, stage, others
        self._mirror = Mirror(run.settings)
        self._root = run.root / ".handover" / fingerprint(run.owner, stage)

    @cached_property
    def folder(self) -> Path | None:
        """None in a run that has no preludes."""
        run = self._run
        if not run.owner:
            return None
        inputs = run.checked_digests([each.name for each in stages_before(self._stage)])
        settings = run.settings.model_dump(include={*BY_NAME[self._stage].settings})
        return self._root / fingerprint(inputs, settings, self._others)

    @contextmanager
    def leaving(self, name: str, shard: int = 0) -> Iterator[Path]:
        assert self.folder
        with self._mirror.storing(self.folder / f"{name}.{shard}") as out:
            yield out

    def found(self, name: str, shards: int = 1) -> list[Path]:
        """Every shard's folder, or none."""
        folders = [self.folder / f"{name}.{each}" for each in range(shards) if self.folder]
        self._mirror.pull(*folders)
        return folders if all(map(file_sizes, folders)) else []

    def discard(self) -> None:
        if self._run.owner:
            self._mirror.remove(self._root)
