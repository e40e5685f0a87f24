"""Write one shard's curves as the decision rule values them: for a raise, and for a cut."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from acq_tasks.core.arrays import Floats
from acq_tasks.model.shape.posterior import Shapes
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Scored
from acq_tasks.scoring.risk import risk_adjusted, step_factors


def score_exploration(run: Run, out: Path, shard: int) -> Scored:
    curves, groups = artifacts.curves(run, shard), artifacts.groups(run, shard)
    found = risk_adjusted(curves, _factors(artifacts.shapes(run)), groups)
    np.save(out / "raising.npy", found.raising)
    np.save(out / "cutting.npy", found.cutting)
    return Scored(pairs=len(groups))


@lru_cache(1)
def _factors(shapes: Shapes) -> Floats:
    """They are the same for every shard."""
    return step_factors(shapes.draws)
