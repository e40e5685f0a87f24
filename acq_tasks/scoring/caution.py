"""What a change of quota must earn, given how little may be known."""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, Curves

#: A platform of this many pairs or fewer at most doubles a quota in a day, and stays within the
#: trusted quota. A larger one spreads the risk over more pairs, and goes further by the square.
_SMALL_PLATFORM = 2_000
#: A rise beyond that counts for so little that it is taken only to use up the budget.
_LAST_RESORT = 1e-6
#: A move must gain this share of a creative's mean revenue, and on a small platform more: there
#: is no telling a small gain from noise among few pairs.
_LEAST_GAIN, _SMALL_GAIN, _FEW_PAIRS = 0.004, 0.3, 600


def rises(curves: Curves) -> Floats:
    """(N, K - 1) from each knot to the next."""
    return np.diff(curves.values)


def doubt_on(knots: Ints, doubt: Floats) -> Floats:
    """``Shapes.doubt`` for the rises between other knots."""
    return doubt[:, np.searchsorted(KNOTS, knots[1:]) - 1]


def largest_safe_quotas(current: Ints, trusted_quota: float, pairs: int) -> Ints:
    """(N,) on a platform of ``pairs`` candidates."""
    near = np.minimum(2 * np.maximum(current, 1), trusted_quota)
    return np.asarray(near * max(pairs / _SMALL_PLATFORM, 1) ** 2, np.int64)


def within_reach(knots: Ints, safe: Ints) -> Floats:
    """(N, K - 1) how much each rise counts."""
    return np.where(knots[1:] <= safe[:, None], np.float32(1), np.float32(_LAST_RESORT))


def sure_revenue(curves: Curves, doubt: Floats, reach: Floats) -> Floats:
    """The curves, with each rise shrunk by 1 / (1 + doubt^4): -> (N, K).

    A rise counts 94% at two standard deviations from zero, half at one, and 6% at a half.
    """
    each = rises(curves)
    counted = np.minimum(each, each * reach / (1 + doubt**4))
    return np.cumsum(np.hstack([curves.values[:, :1], counted]), axis=1)


def keeping_value(change_cost: float, revenue: float, creatives: int, pairs: int) -> float:
    """What leaving a creative in place is worth a day, beyond what it earns."""
    share = _LEAST_GAIN + _SMALL_GAIN * _FEW_PAIRS / (_FEW_PAIRS + pairs)
    return change_cost * share * max(revenue, 0) / max(creatives, 1)
