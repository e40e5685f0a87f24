"""Write one shard's curves as the decision rule counts them for a cut, and for a raise."""

from pathlib import Path

import numpy as np

from acq_tasks.runs import artifacts
from acq_tasks.runs.creatives import creative_model, ranked_creatives
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.creative_curves import without_take_up
from acq_tasks.scoring.risk import cutting_curves


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    curves = predicted = artifacts.curves(run, shard)
    training = run.training
    if curves.corners and training.evidence == "prior":
        # What a creative earns is known. That the others would take it up is only a guess.
        curves = without_take_up(curves, curves.corners.quota, ranked_creatives(run, shard))
    cutting = cutting_curves(curves.up_to_corners(), training.revenue_per_creative)
    np.save(out / "cutting.npy", cutting)
    if learned := creative_model(run):
        np.save(out / "raising.npy", predicted.values * np.float32(learned.fresh_discount))
    return Scored(pairs=len(cutting))
