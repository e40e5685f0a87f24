"""The decision rule: what it is worth to move a pair from its current quota c to a quota q.

    value(q) = Q[(S + lambda * e)(q) - (S + lambda * e)(c)] - change_cost * (what a cut gives up)

S is the pair's curve. The exploration bonus e is S times the relative standard error of the pair's
level, so S + lambda * e is an upper confidence bound. Q is a low quantile over the posterior of the
shape. Each uncertainty enters once: the level's, which is the pair's own and shrinks as it runs, in
e; and the shape's, which a whole group shares and no one pair can resolve, in Q.
"""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.core.priors import PRIORS


@dataclass(frozen=True)
class RiskAdjusted:
    """Two (N, K) curves, whose differences stand for Q of a move's gain before the bonus.

    They add up the quantile of each step, which is exact if a shape's steps rise and fall together.
    """

    raising: Floats  #: Each step between knots at its low quantile: a raise may gain little
    cutting: Floats  #: Each step at its high quantile: a cut may lose much


def step_factors(draws: Floats) -> Floats:
    """(2, G, K - 1) the low and the high quantile of each step between knots, over its mean.

    ``draws`` (D, G, K) is the posterior of the shapes.
    """
    drawn_steps = np.diff(draws.astype(np.float64))
    quantiles = np.quantile(drawn_steps, [PRIORS.gain_quantile, 1 - PRIORS.gain_quantile], axis=0)
    return np.asarray(quantiles / np.maximum(drawn_steps.mean(0), 1e-10), np.float32)


def risk_adjusted(curves: Curves, factors: Floats, group: Ints) -> RiskAdjusted:
    """``factors`` are the ``step_factors`` of the groups, and ``group`` (N,) is each pair's."""
    # With model.kind = "paper", curves have a knot at every quota. Each step finds its factor.
    factors = factors[..., np.searchsorted(KNOTS, curves.knots[1:]) - 1]
    steps = np.diff(curves.values)
    low, high = (
        np.minimum(steps, steps * factors[0].take(group, 0)),
        steps * factors[1].take(group, 0),
    )
    return RiskAdjusted(
        *(
            np.cumsum(np.hstack([curves.values[:, :1], each]), axis=1)
            for each in (low, np.maximum(steps, high))
        )
    )


def optimism(level_error: Floats, weight: float) -> Floats:
    """(N,) the factor from S to S + lambda * e, where ``weight`` is lambda."""
    return np.asarray(1 + weight * level_error, np.float32)
