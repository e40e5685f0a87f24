"""Write one shard's exploration bonus, and the revenue that may be counted on."""

from pathlib import Path

import numpy as np

from acq_tasks.features.windows import PAST_QUOTAS, past_quotas
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.caution import within_reach
from acq_tasks.scoring.outlook import outlook


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    pairs = artifacts.candidates(run, shard, ["current_quota", *PAST_QUOTAS])
    curves = artifacts.curves(run, shard)
    found = outlook(
        curves,
        np.load(run.folder("score_quotas", shard) / "error.npy"),
        artifacts.shapes(run).doubt[artifacts.groups(run, shard)],
        within_reach(curves.knots, run.training.trusted_quota, run.features.pairs),
        pairs["current_quota"].to_numpy(),
        past_quotas(pairs),
    )
    np.save(out / "bonus.npy", found.bonus)
    np.save(out / "sure.npy", found.sure)
    return Scored(pairs=len(pairs))
