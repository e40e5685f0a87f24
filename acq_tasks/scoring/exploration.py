"""The upper-confidence bonus for quotas that a pair has rarely had."""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA

_DAILY_DISCOUNT = 0.85
_NEAR = 0.5  # In log(quota): a day at 8 creatives says much about 6 and 12, and little about 24.


def ucb_bonus(knots: Ints, past_quotas: Ints, deviation: Floats) -> Floats:
    """Each rise adds ``deviation * sqrt(2 ln(1 + T) / (1 + n))``: -> (N, K), 0 at the first knot.

    ``T`` counts the pair's days, and ``n`` those near the rise's end, both discounted by age.

    Args:
        knots: (K,) quotas.
        past_quotas: (N, days) each pair's quotas, newest first; 0 on a day without one.
        deviation: (N, K - 1) the uncertainty of each rise, in revenue.
    """
    knots, count = knots[1:], len(deviation)
    distance = np.log(np.arange(1, MAX_QUOTA + 1)[:, None] / knots) / _NEAR
    nearness = np.vstack([np.zeros(len(knots)), np.exp(-(distance**2) / 2)]).astype(np.float32)
    near = np.zeros((count, len(knots)), np.float32)
    days = np.zeros(count, np.float32)
    for age, quotas in enumerate(past_quotas.T):
        discount = np.float32(_DAILY_DISCOUNT**age)
        near += (discount * nearness).take(np.minimum(quotas, MAX_QUOTA), axis=0)
        days += discount * (quotas > 0)
    added = deviation * np.sqrt(2 * np.log1p(days)[:, None] / (1 + near))
    return np.cumsum(np.pad(added, ((0, 0), (1, 0))), axis=1)
