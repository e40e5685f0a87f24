"""Write one shard's exploration bonus, and the revenue that may be counted on."""

from pathlib import Path

import numpy as np

from acq_tasks.features.windows import PAST_QUOTAS, past_quotas
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.caution import largest_safe_quotas
from acq_tasks.scoring.outlook import outlook


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    pairs = artifacts.candidates(run, shard, ["current_quota", *PAST_QUOTAS])
    curves, current = artifacts.curves(run, shard), pairs["current_quota"].to_numpy()
    found = outlook(
        curves,
        artifacts.array(run, "score_quotas", shard, "error.npy"),
        artifacts.shapes(run).doubt[artifacts.groups(run, shard)],
        largest_safe_quotas(current, run.training.trusted_quota, run.features.pairs),
        current,
        past_quotas(pairs),
    )
    np.save(out / "bonus.npy", found.bonus)
    np.save(out / "sure.npy", found.sure)
    return Scored(pairs=len(pairs))
