"""Bring the stored log up to date, and fix which days and how many shards the run uses."""

import math
from datetime import timedelta
from pathlib import Path

from acq_tasks.core.errors import MissingDayError
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.ingest.store.intake import Intake
from acq_tasks.ingest.store.records import LogSummary
from acq_tasks.pipeline.partial_results import PartialResults
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scope
from acq_tasks.storage import open_storage
from acq_tasks.storage.records import write_record

_PAIRS_PER_SHARD, _ROWS_PER_SHARD = 250_000, 2_000_000


def wait_for_data(run: Run, out: Path) -> LogSummary:
    update = _intake(run).update(run.day, _history(run))
    totals = [partition.totals for partition in update.days.values()]
    # A power of two, so that the count, and with it the stored samples, rarely changes.
    size = max(max(day.pairs / _PAIRS_PER_SHARD, day.rows / _ROWS_PER_SHARD, 1) for day in totals)
    needed = 2 ** math.ceil(math.log2(size))
    shards = run.settings.shards or needed
    storage = open_storage(run.settings)
    for name in storage.names(run.root):
        if (shard := name.partition(".")[2]).isdigit() and int(shard) >= shards:
            storage.discard(run.root / name)
    write_record(out / "log.json", Scope(days=update.digests, shards=shards))
    return update.read


def watch_input(run: Run, _: int) -> None:
    if not _intake(run).has_news(run.day, _history(run)):
        # An empty answer to a query must not be taken for the day's rows.
        PartialResults(run, "wait_for_data").discard()
        raise MissingDayError(f"The log of {run.day - timedelta(1)} has not arrived.")


def read_sources(run: Run, shard: int) -> None:
    _intake(run).prepare_sources(run.day, _history(run), shard, run.settings.shards or 1)


def build_days(run: Run, shard: int) -> None:
    _intake(run).prepare_days(run.day, _history(run), shard, run.settings.shards or 1)


def _intake(run: Run) -> Intake:
    return Intake(run.settings, PartialResults(run, "wait_for_data").folder)


def _history(run: Run) -> int:
    return run.settings.features.training_days + LOOKBACK
