"""Bring the stored log up to date, and fix which days and how many shards the run uses."""

import math
from pathlib import Path

from acq_tasks.features.windows import LOOKBACK
from acq_tasks.ingest.store.log import Log
from acq_tasks.ingest.store.records import LogSummary
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scope
from acq_tasks.storage.files import write_record
from acq_tasks.storage.mirror import Mirror

_PAIRS_PER_SHARD = 250_000


def wait_for_data(run: Run, out: Path) -> LogSummary:
    log = Log(run.settings)
    found = log.update(run.day, run.settings.features.training_days + LOOKBACK)
    # A power of two, so that the count, and with it the stored samples, rarely changes.
    needed = 2 ** max(math.ceil(math.log2(found.pairs_per_day / _PAIRS_PER_SHARD)), 0)
    shards = run.settings.shards or needed
    mirror = Mirror(run.settings)
    for name in mirror.names(run.root):
        if (shard := name.partition(".")[2]).isdigit() and int(shard) >= shards:
            mirror.remove(run.root / name)
    write_record(out / "log.json", Scope(days=found.days, shards=shards).as_json())
    return found.read
