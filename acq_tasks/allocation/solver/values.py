"""What each quota is worth to the solver. scoring/risk.py states the rule behind these tables."""

from typing import NamedTuple

import numpy as np

from acq_tasks.allocation.solver.compiling import compiled, inner
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import Corners, Curves


class Values(NamedTuple):
    """Tables are (N, K), straight between the knots, and 0 at a quota of 0.

    A pair's value is ``scale`` times its revenue at its current quota. From there it rises along
    ``raising``, and falls 1 + ``change_cost`` times as fast as ``cutting``. So a concave curve
    stays concave, with a corner at the current quota.
    """

    knots: Ints
    revenue: Floats
    raising: Floats
    cutting: Floats
    scale: Floats  #: (N,)
    current: Ints  #: (N,)
    change_cost: float
    #: (N,) the ``Corners.rise`` of ``revenue`` and ``raising``, where they bend at the current
    #: quota. Empty if no curve does.
    rise: Floats = np.zeros(0, np.float32)

    @classmethod
    def plain(cls, curves: Curves) -> "Values":
        """Take the curves at face value: no risk, no bonus, and no cost of a change."""
        table, count = curves.values, len(curves.values)
        scale, current = np.ones(count, np.float32), np.zeros(count, np.int32)
        return cls(curves.knots, table, table, table, scale, current, 0.0)

    def part(self, rows: slice | Ints) -> "Values":
        per_pair = (self.revenue, self.raising, self.cutting, self.scale, self.current)
        rise = self.rise[rows] if len(self.rise) else self.rise
        return Values._make(
            [self.knots, *(each[rows] for each in per_pair), self.change_cost, rise]
        )

    def curves(self, table: Floats) -> Curves:
        """Return ``revenue`` or ``raising`` as curves."""
        return Curves(
            self.knots, table, Corners(self.current, self.rise) if len(self.rise) else None
        )

    def at(self, rows: Ints, quotas: Ints) -> Floats:
        """Return the value of some pairs at some quotas: (R,), (R, M) -> (R, M)."""
        return _table(quotas, rows, self)


@inner
def heights(values: Values, row: int, quota: int) -> tuple[float, float, float]:
    """Return a pair's ``revenue``, ``raising`` and ``cutting`` at any quota."""
    if quota == 0:
        return 0.0, 0.0, 0.0
    knots, right = values.knots, 0
    while knots[right] < quota and right < len(knots) - 1:
        right += 1
    high = at_knot(values, row, right)
    if quota >= knots[right] or right == 0:
        return high
    low = at_knot(values, row, right - 1)
    start, corner, end = knots[right - 1], values.current[row], knots[right]
    share = bent = (quota - start) / (end - start)
    if len(values.rise) and start < corner < end:
        rise = np.float64(values.rise[row])
        if quota <= corner:
            bent = rise * (quota - start) / (corner - start)
        else:
            bent = 1 - (1 - rise) * (end - quota) / (end - corner)
    return (
        low[0] + (high[0] - low[0]) * bent,
        low[1] + (high[1] - low[1]) * bent,
        low[2] + (high[2] - low[2]) * share,
    )


@inner
def at_knot(values: Values, row: int, at: int) -> tuple[float, float, float]:
    """Return a pair's ``heights`` at the knot with this index."""
    revenue, raising = np.float64(values.revenue[row, at]), np.float64(values.raising[row, at])
    return revenue, raising, np.float64(values.cutting[row, at])


@inner
def worth(
    values: Values,
    row: int,
    quota: int,
    there: tuple[float, float, float],
    now: tuple[float, float, float],
) -> float:
    """Return a pair's value at ``quota``, given its ``heights`` there and at its current quota."""
    if quota >= values.current[row]:
        gain = there[1] - now[1]
    else:
        gain = (1 + values.change_cost) * (there[2] - now[2])
    return float(np.float64(values.scale[row]) * (now[0] + gain))


@inner
def value_at(values: Values, row: int, quota: int) -> float:
    now = heights(values, row, values.current[row])
    return worth(values, row, quota, heights(values, row, quota), now)


@compiled
def _table(quotas: Ints, rows: Ints, values: Values) -> Floats:
    table = np.empty(quotas.shape)
    for at, option in np.ndindex(quotas.shape):
        table[at, option] = value_at(values, int(rows[at]), int(quotas[at, option]))
    return table
