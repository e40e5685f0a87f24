"""Bring the stored log up to date, and fix which days and how many shards the run uses."""

import math
import shutil
from pathlib import Path

from acq_tasks.features.windows import LOOKBACK
from acq_tasks.ingest.store.log import Log
from acq_tasks.ingest.store.records import LogSummary
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scope
from acq_tasks.storage.files import write_record

_PAIRS_PER_SHARD = 250_000


def wait_for_data(run: Run, out: Path) -> LogSummary:
    log = Log(run.settings)
    found = log.update(run.day, run.settings.features.training_days + LOOKBACK)
    # A power of two, so that the count, and with it the stored samples, rarely changes.
    needed = 2 ** max(math.ceil(math.log2(found.pairs_per_day / _PAIRS_PER_SHARD)), 0)
    shards = run.settings.shards or needed
    for folder in run.root.glob("*.[0-9]*"):
        if folder.suffix[1:].isdigit() and int(folder.suffix[1:]) >= shards:
            shutil.rmtree(folder)
    write_record(out / "log.json", Scope(days=found.days, shards=shards).as_json())
    return found.read
