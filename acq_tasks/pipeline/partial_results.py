"""Where a stage's map tasks leave their partial results for it.

With several shards, Airflow runs *map tasks* before some stages, each doing a shard of that stage's
work on its own worker. The stage then does whatever they have not, so it gives the same result
with or without them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from acq_tasks.core.records import fingerprint
from acq_tasks.pipeline.stages import BY_NAME, stages_before
from acq_tasks.runs.run import Run
from acq_tasks.storage import open_storage
from acq_tasks.storage.artifacts import file_sizes


class PartialResults:
    """Results are keyed by the DAG run, the earlier stages' digests, and the stage's settings.

    ``other_inputs`` is anything else that they depend on, such as the rows of a limits file. If any
    of these changes, the old results are simply not found.
    """

    def __init__(self, run: Run, stage: str, other_inputs: object = ()) -> None:
        self._run, self._stage, self._other_inputs = run, stage, other_inputs
        self._storage = open_storage(run.settings)
        self._root = run.root / ".handover" / fingerprint(run.owner, stage)

    @cached_property
    def folder(self) -> Path | None:
        """Where the results are kept. It is None outside Airflow, where no map tasks run."""
        run = self._run
        if not run.owner:
            return None
        inputs = run.checked_digests([each.name for each in stages_before(self._stage)])
        settings = run.settings.model_dump(include={*BY_NAME[self._stage].settings})
        return self._root / fingerprint(inputs, settings, self._other_inputs)

    @contextmanager
    def writing(self, name: str, shard: int = 0) -> Iterator[Path]:
        """Yield the folder in which the map task ``name`` writes one shard's result."""
        assert self.folder
        with self._storage.storing(self.folder / f"{name}.{shard}") as out:
            yield out

    def finished(self, name: str, shards: int = 1) -> list[Path]:
        """Return each shard's folder of the map task ``name``, or [] if any has not finished."""
        if self.folder is None:
            return []
        # A folder appears whole or not at all, so one that has files is finished.
        folders = [self.folder / f"{name}.{each}" for each in range(shards)]
        self._storage.pull(*folders)
        return folders if all(map(file_sizes, folders)) else []

    def discard(self) -> None:
        if self._run.owner:
            self._storage.discard(self._root)
