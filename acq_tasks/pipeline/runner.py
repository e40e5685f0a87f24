"""Run stages. Each checks its inputs, writes to a new folder, and then renames it into place."""

import ctypes
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, date, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError, MissingDayError, UnavailableError
from acq_tasks.core.machine import cores, shards_at_once
from acq_tasks.core.progress import log, progress_bar
from acq_tasks.core.records import Json, Record, fingerprint
from acq_tasks.core.threads import ahead, single_threaded_blas
from acq_tasks.ingest.store.log import Log
from acq_tasks.pipeline.lease import day_lease
from acq_tasks.pipeline.partial_results import PartialResults
from acq_tasks.pipeline.reuse import reused_summary
from acq_tasks.pipeline.stages import (
    BY_NAME,
    BY_TASK,
    STAGES,
    Stage,
    stages_before,
)
from acq_tasks.runs.artifacts import partitions
from acq_tasks.runs.layout import MANIFEST
from acq_tasks.runs.outcome import recording_failure
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Maker, Manifest, total
from acq_tasks.runs.versions import keep, keep_published
from acq_tasks.storage import open_storage
from acq_tasks.storage.artifacts import file_sizes
from acq_tasks.storage.files import file_digest, locked
from acq_tasks.storage.records import write_record


def run_stages(run: Run, stages: Sequence[Stage] = STAGES) -> Record:
    """Run the stages in order, and return the last one's summary."""
    if STAGES[0] in stages:
        from acq_tasks.pipeline.simulated import keep_apart

        keep_apart(run)
    # Two whole runs of one day never overlap, so that neither publishes the other's budget.
    with locked(run.run_lock), day_lease(run):
        run.forget_pulls()
        for stage in stages:
            start = time.monotonic()
            with recording_failure(run.settings, run.day, stage.name, run.dry_run):
                summary = run_stage(run, stage.name, same_settings=STAGES[0] in stages)
            log.info(stage_line(stage, time.monotonic() - start, stages))
    return summary


@contextmanager
def scratch_home(settings: Settings) -> Iterator[Settings]:
    with tempfile.TemporaryDirectory(prefix="acq-") as scratch:
        yield settings.in_home(Path(scratch))


@contextmanager
def trial_run(settings: Settings, day: date | None) -> Iterator[Run]:
    """Run the stages before training in a scratch home, so that the real one is left as it is."""
    from acq_tasks.ingest.store.inventory import lend_snapshots

    with scratch_home(settings) as apart:
        if settings.input.inventory:
            lend_snapshots(settings, apart.home)
        trial = Run(apart, day or Log(apart).next_day())
        run_stages(trial, stages_before("train_model"))
        yield trial


def stage_settings(settings: Settings, stage: Stage) -> Json:
    """Return the settings that change the stage's result, where they differ from their defaults."""
    return settings.model_dump(mode="json", include=set(stage.settings), exclude_defaults=True)


def stage_line(stage: Stage, seconds: float, stages: Sequence[Stage] = STAGES) -> str:
    return f"[{stages.index(stage) + 1:2}/{len(stages)}] {stage.name:<18} {seconds:5.1f} s"


def run_stage(run: Run, name: str, shard: int | None = None, same_settings: bool = False) -> Record:
    """Run one shard of a stage, or by default all, and return the summary.

    With ``same_settings``, earlier stages that ran under other settings count as stale.
    """
    stage = BY_NAME[name]
    with _prepared_stage(run, stage, shard is not None, same_settings) as inputs:
        if not stage.per_shard:
            try:
                summary = _run_part(run, stage, None, inputs)
            finally:
                PartialResults(run, name).discard()
            if stage not in stages_before("publish_quotas") and run.publication.version:
                keep(run, run.publication.version, name)
            return summary

        def run_shard(each: int) -> Record:
            with locked(run.root / f".shard-{each}.lock"):
                return _run_part(run, stage, each, inputs)

        if shard is not None:
            return run_shard(shard)
        summaries = []
        with (
            progress_bar(name, run.shards) as advance,
            closing(ahead(run_shard, range(run.shards), shards_at_once())) as results,
        ):
            for summary in results:
                summaries.append(summary)
                advance()
        return total(summaries)


def run_map_task(run: Run, name: str, shard: int = 0) -> None:
    """Run one shard of a map task.

    Bad input does not fail it: the stage meets the same input next, and reports it once.
    """
    stage = BY_TASK[name]
    try:
        with _prepared_stage(run, stage, is_one_shard=True, same_settings=True) as inputs:
            if reused_summary(run, stage, 0, inputs, stage_settings(run.settings, stage)) is None:
                _step(stage, name)(run, shard)
    except (UnavailableError, MissingDayError):
        raise
    except AcqError as error:
        log.warning("Left to %s: %s", stage.name, error)


@contextmanager
def _prepared_stage(
    run: Run, stage: Stage, is_one_shard: bool, same_settings: bool
) -> Iterator[dict[str, str]]:
    """Take the stage's locks, check that its inputs are current, and yield their digests."""
    pa.set_cpu_count(cores())
    _release_freed_memory()
    with _disk_errors(stage.name), single_threaded_blas(), ExitStack() as locks:
        # Shards of one stage may run side by side; anything else has the day to itself.
        locks.enter_context(locked(run.root / ".stage.lock", shared=is_one_shard))
        if stage.reads_log:
            locks.enter_context(Log(run.settings).reading())
        open_storage(run.settings).free_cache()
        open_storage(run.settings).adopt(run.root)
        keep_published(run)
        earlier = stages_before(stage.name)
        if earlier:
            partitions(run)
            if is_one_shard and run.shards != run.settings.shards:
                raise run.stale("wait_for_data", "the number of shards has changed")
        wanted = {each.name: stage_settings(run.settings, each) for each in earlier}
        yield run.checked_digests(list(wanted), wanted if same_settings else None)


def _release_freed_memory() -> None:
    """Return freed memory to the system, since Arrow and glibc cannot reuse each other's."""
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _step(stage: Stage, name: str) -> Any:
    """Import a task's function, so that each task loads only the libraries that it needs."""
    return getattr(import_module(f"acq_tasks.pipeline.steps.{stage.name}"), name)


def _run_part(run: Run, stage: Stage, shard: int | None, inputs: dict[str, str]) -> Record:
    settings = stage_settings(run.settings, stage)
    if (reused := reused_summary(run, stage, shard or 0, inputs, settings)) is not None:
        return reused
    start, maker = time.monotonic(), Maker(run=run.owner, began=datetime.now(UTC), cold=run.cold)
    step = _step(stage, stage.name)
    with open_storage(run.settings).storing(run.place(stage.name, shard or 0)) as out:
        summary: Record = step(run, out) if shard is None else step(run, out, shard)
        manifest = Manifest(
            stage=stage.name,
            day=str(run.day),
            inputs=inputs,
            settings=settings,
            digest=fingerprint({path.name: file_digest(path) for path in out.iterdir()}),
            files=file_sizes(out),
            summary=summary.as_json(),
            seconds=round(time.monotonic() - start, 3),
            maker=maker if run.owner else None,
        )
        write_record(out / MANIFEST, manifest, version=4)
    return summary


@contextmanager
def _disk_errors(name: str) -> Iterator[None]:
    try:
        yield
    except UnavailableError:
        raise
    except (OSError, duckdb.IOException) as error:
        raise UnavailableError(
            f"{name} could not read or write a file: {error}. Check the free space and the "
            "permissions, then rerun it."
        ) from None
