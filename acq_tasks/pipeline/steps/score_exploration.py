"""Write one shard's exploration bonus at each knot."""

from pathlib import Path

import numpy as np

from acq_tasks.features.windows import PAST_QUOTAS, past_quotas
from acq_tasks.runs.artifacts import candidates, curves
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.exploration import ucb_bonus


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    quotas = past_quotas(candidates(run, shard, PAST_QUOTAS))
    error = np.load(run.folder("score_quotas", shard) / "error.npy")
    np.save(out / "bonus.npy", ucb_bonus(curves(run, shard).knots, quotas, error))
    return Scored(pairs=len(error))
