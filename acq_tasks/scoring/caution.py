"""What a change of quota must earn, given how little may be known."""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, Curves

#: A platform of this many pairs or fewer stays within the trusted quota. A larger one spreads the
#: risk of unseen quotas over more pairs, and may go further in proportion.
_SMALL_PLATFORM = 2_000
#: A rise beyond that counts for so little that it is taken only to use up the budget.
_LAST_RESORT = 1e-6
#: A move must gain this share of a creative's mean revenue, and on a small platform more: there
#: is no telling a small gain from noise among few pairs.
_LEAST_GAIN, _FEW_PAIRS = 0.003, 200


def rises(curves: Curves) -> Floats:
    """(N, K - 1) from each knot to the next."""
    return np.diff(curves.values)


def doubt_on(knots: Ints, doubt: Floats) -> Floats:
    """``Shapes.doubt`` for the rises between other knots."""
    return doubt[:, np.searchsorted(KNOTS, knots[1:]) - 1]


def within_reach(knots: Ints, trusted_quota: float, pairs: int) -> Floats:
    """(K - 1,) how much each rise counts."""
    reach = trusted_quota * max(pairs / _SMALL_PLATFORM, 1)
    return np.where(knots[1:] <= reach, 1, _LAST_RESORT).astype(np.float32)


def sure_revenue(curves: Curves, doubt: Floats, reach: Floats) -> Floats:
    """The curves, with each rise shrunk by 1 / (1 + doubt^4): -> (N, K).

    A rise counts 94% at two standard deviations from zero, half at one, and 6% at a half.
    """
    each = rises(curves)
    counted = np.minimum(each, each * reach / (1 + doubt**4))
    return np.cumsum(np.hstack([curves.values[:, :1], counted]), axis=1)


def keeping_value(change_cost: float, revenue: float, creatives: int, pairs: int) -> float:
    """What leaving a creative in place is worth a day, beyond what it earns."""
    share = _LEAST_GAIN + _FEW_PAIRS / (_FEW_PAIRS + pairs)
    return change_cost * share * max(revenue, 0) / max(creatives, 1)
