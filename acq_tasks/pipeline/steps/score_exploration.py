"""Write one shard's curves as the decision rule counts them for a cut."""

from pathlib import Path

import numpy as np

from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.risk import cutting_curves


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    cutting = cutting_curves(artifacts.curves(run, shard), run.training.revenue_per_creative)
    np.save(out / "cutting.npy", cutting)
    return Scored(pairs=len(cutting))
