"""A simple rule to compare with: quotas in proportion to the square root of recent revenue."""

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.core.arrays import Ints
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.model.encoder import column


def square_root_quotas(candidates: pa.Table, budget: int) -> Ints:
    """Share the budget by the root of last week's daily revenue, with at least one each."""
    daily = column(candidates, "revenue_7") / np.maximum(column(candidates, "days_7"), 1)
    # The most of sum(weight * log(quota)) has quotas in proportion to the weights.
    values = np.sqrt(daily, dtype=np.float32)[:, None] * np.log(
        np.arange(1, MAX_QUOTA + 1, dtype="f4")
    )
    return solve(values, max(budget, len(daily))).quotas
