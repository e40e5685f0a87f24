"""Write one shard's curves as the decision rule values them: for a raise, and for a cut."""

from pathlib import Path

import numpy as np

from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.risk import risk_adjusted


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    curves, groups = artifacts.curves(run, shard), artifacts.groups(run, shard)
    found = risk_adjusted(curves, artifacts.shapes(run).draws, groups)
    np.save(out / "raising.npy", found.raising)
    np.save(out / "cutting.npy", found.cutting)
    return Scored(pairs=len(groups))
