"""A simulated platform that follows the pipeline's quotas, day after day."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.experiment.arms import is_treated
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import BY_NAME, stages_before
from acq_tasks.runs.run import Run
from acq_tasks.simulation.platform import Platform, write_day
from acq_tasks.storage.tables import read_table
from benchmarks.tables import Row
from benchmarks.worlds import without_validation

#: A smaller sample than the default, since a loop trains every day
FEATURES = {"max_samples": 80_000}


@dataclass(frozen=True)
class Day:
    """Arrays have an entry for each of the platform's slots. Revenue is the expected."""

    run: Run
    pairs: pa.Table  #: The plan
    slots: Ints  #: Of each of its pairs; -1 for a photo that has ended
    treated: Mask
    revenue: Floats
    rule_quotas: Ints  #: On a twin platform that ACQ never touches
    rule_revenue: Floats


def closed_loop(
    folder: Path,
    platform: Platform,
    history: int,
    days: int,
    changes: Row,
    *,
    rules_budget: bool = False,
) -> Iterator[Day]:
    """With ``rules_budget``, each day's budget is what the twin had live the day before."""
    given = {
        "home": folder / "home",
        "input": {"path": folder / "log"},
        "features": FEATURES,
        **changes,
    }
    for _ in range(history):
        live, photos = platform.quota, platform.photo.copy()
        write_day(platform, folder / "log", live)
    twin, budget = copy.deepcopy(platform), int(live.sum()) if rules_budget else None
    accounts = pa.array([f"a{account}" for account in platform.account])
    for _ in range(days):
        allocation = changes.get("allocation", {}) | {"budget": budget}
        run = Run(Settings.model_validate(given | {"allocation": allocation}), platform.day)
        pairs = planned_pairs(run)
        slots, design = platform.slots(pairs["photo_id"].combine_chunks()), run.terms.experiment
        treated = is_treated(accounts, design, run.day) if design else np.ones(len(accounts), bool)
        # A photo uploaded today is no candidate yet, so it starts on the rule's quota.
        planned = np.where(platform.photo == photos, live, platform.quota)
        planned[slots[slots >= 0]] = pairs["quota"].to_numpy()[slots >= 0]
        quotas = np.where(treated, planned, platform.quota)
        revenues = platform.expected_earnings(quotas), twin.expected_earnings(twin.quota)
        yield Day(run, pairs, slots, treated, revenues[0], twin.quota.copy(), revenues[1])
        live, photos = quotas, platform.photo.copy()
        budget = int(twin.quota.sum()) if rules_budget else None
        write_day(platform, folder / "log", quotas)
        twin.live_day()


def planned_pairs(run: Run, last: str = "publish_quotas") -> pa.Table:
    with without_validation():
        run_stages(run, [*stages_before(last), BY_NAME[last]])
    return read_table(run.folder("plan_creatives") / "pairs.parquet")
