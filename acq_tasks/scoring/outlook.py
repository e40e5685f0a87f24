"""The two faces of a curve's uncertainty: what may be counted on, and what is worth trying."""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import Curves
from acq_tasks.scoring.caution import doubt_on, rises, sure_revenue, within_reach
from acq_tasks.scoring.exploration import ucb_bonus


@dataclass(frozen=True)
class Outlook:
    sure: Floats  #: (N, K)
    bonus: Floats  #: (N, K) before ``exploration.weight`` is applied


def outlook(
    curves: Curves, error: Floats, doubt: Floats, safe: Ints, current: Ints, past_quotas: Ints
) -> Outlook:
    """``error`` (N,) is the level's uncertainty in revenue, and ``doubt`` (N, 14) the shape's."""
    doubt, reach = doubt_on(curves.knots, doubt), within_reach(curves.knots, safe)
    level = (error / np.maximum(curves.at(np.maximum(current, 1)), 1e-30)).astype(np.float32)
    # A pair's own days settle its curve, so exploring pays on young pairs and costs on old ones.
    days = np.maximum((past_quotas > 0).sum(1), 1).astype(np.float32)
    relative = np.hypot(np.minimum(level, 1)[:, None], doubt / days[:, None])
    deviation = np.maximum(rises(curves), 0) * reach * relative
    return Outlook(
        sure_revenue(curves, doubt, reach), ucb_bonus(curves.knots, past_quotas, deviation)
    )
