"""Share a campaign's or a unit's spending limit among its pairs.

The money that a group can still spend goes to its steepest rises first. Where it runs out, each
pair gets a ceiling, since more creatives would earn nothing.
"""

from typing import NamedTuple

import numpy as np

from acq_tasks.allocation.limits.bounds import Bounds
from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.solver.compiling import compiled
from acq_tasks.allocation.solver.values import Values, heights
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import Curves

#: Pacing stops a little short, so spend at this share of a limit has reached it.
FULL = 0.95


class Spending(NamedTuple):
    """A row for each pair in each limited group, sorted by group."""

    pair: Ints
    group: Ints
    share: Floats  #: Of the pair's revenue, what it earns in the group
    limit: Floats  #: The group's, a day
    spend: Floats  #: The group's, on a recent day
    cause: Ints  #: A ``Limit``

    def predicted(self, revenue: Floats) -> Floats:
        """Return each row's group's total, from each pair's ``revenue`` (N,)."""
        return np.asarray(np.bincount(self.group, self.share * revenue[self.pair])[self.group])


def within_limits(curves: Curves, current: Ints, spending: Spending) -> Curves:
    """Scale down the curves of groups that would spend more than they may at the current quotas."""
    kept = np.ones(len(current))
    for cause in (Limit.UNIT_BUDGET, Limit.CAMPAIGN_BUDGET):
        total = np.maximum(spending.predicted(kept * curves.at(current)), spending.limit)
        lost = (spending.cause == cause) * spending.share * (1 - spending.limit / total)
        kept *= 1 - np.bincount(spending.pair, lost, len(kept))
    return Curves(curves.knots, curves.values * kept[:, None].astype(np.float32))


def apply_spending(values: Values, bounds: Bounds, spending: Spending) -> None:
    """Lower the ceilings in place, but never below a floor or the current quota."""
    now = values.curves(values.revenue).at(values.current)
    room = FULL * spending.limit - np.maximum(spending.spend, spending.predicted(now))
    stops = _stops(values, spending, room, bounds.ceiling)
    for cause in (Limit.CAMPAIGN_BUDGET, Limit.UNIT_BUDGET):
        # A pair that earns mostly elsewhere can still grow there.
        rows, ceiling = (spending.cause == cause) & (spending.share >= 0.5), bounds.ceiling.copy()
        np.minimum.at(ceiling, spending.pair[rows], stops[rows])
        ceiling = np.maximum(ceiling, bounds.floor)
        bounds.set_ceiling(ceiling < bounds.ceiling, ceiling, cause)


@compiled
def _stops(values: Values, spending: Spending, room: Floats, ceiling: Ints) -> Ints:
    """Return the quota at which each row's group has no room left."""
    stops, first = values.current[spending.pair].astype(np.int32), 0
    while first < len(stops):
        end = np.searchsorted(spending.group, spending.group[first], side="right")
        steps = []
        for row in range(first, end):
            pair, quota = spending.pair[row], int(stops[row])
            low, slope = heights(values, pair, quota), np.inf
            for knot in values.knots:
                size = min(knot, ceiling[pair]) - quota
                if size > 0:
                    high = heights(values, pair, quota + size)
                    slope = min(slope, (high[1] - low[1]) / size)
                    steps.append(
                        (-slope, row, quota, size, spending.share[row] * (high[0] - low[0]))
                    )
                    quota, low = quota + size, high
        left = room[first]
        for _, row, _, size, money in sorted(steps):
            if left <= 0:
                break
            stops[row] += size if money <= left else int(size * left / money)
            left -= money
        first = end
    return stops
