"""What each quota is worth to the allocation: revenue, the bonus, and the cost of a change."""

from typing import NamedTuple

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.compiling import borrowing, compiled
from acq_tasks.core.curves import Curves


class Values(NamedTuple):
    """Tables are (N, K), straight between the knots, and 0 at a quota of 0.

    Above its current quota, a pair's value rises with ``sure``. Below it, the value falls by
    ``friction`` times the revenue, and by ``keeping`` for each creative. So concave curves stay
    concave, with a corner at the current quota.
    """

    knots: Ints
    revenue: Floats
    sure: Floats  #: Revenue, counting of each rise only what its uncertainty allows
    bonus: Floats
    current: Ints  #: (N,)
    weight: float  #: Of the bonus
    friction: float = 1.0
    keeping: float = 0.0

    @classmethod
    def plain(cls, curves: Curves, bonus: Floats | None = None, weight: float = 1.0) -> "Values":
        """Where a change costs nothing."""
        bonus = np.zeros_like(curves.values) if bonus is None else bonus
        current = np.zeros(len(bonus), np.int32)
        return cls(curves.knots, curves.values, curves.values, bonus, current, weight)

    def part(self, rows: slice | Ints) -> "Values":
        revenue, sure, bonus = (table[rows] for table in (self.revenue, self.sure, self.bonus))
        return self._replace(revenue=revenue, sure=sure, bonus=bonus, current=self.current[rows])

    def at(self, rows: Ints, quotas: Ints) -> Floats:
        """(R,), (R, M) -> (R, M)"""
        return _table(self, rows, quotas)


@borrowing
def heights(values: Values, row: int, quota: int) -> tuple[float, float, float]:
    """A pair's revenue, sure revenue and weighted bonus at any quota."""
    if quota == 0:
        return 0.0, 0.0, 0.0
    knots, right = values.knots, 0
    while knots[right] < quota and right < len(knots) - 1:
        right += 1
    high = at_knot(values, row, right)
    if quota >= knots[right] or right == 0:
        return high
    low = at_knot(values, row, right - 1)
    share = (quota - knots[right - 1]) / (knots[right] - knots[right - 1])
    return (
        low[0] + (high[0] - low[0]) * share,
        low[1] + (high[1] - low[1]) * share,
        low[2] + (high[2] - low[2]) * share,
    )


@borrowing
def at_knot(values: Values, row: int, at: int) -> tuple[float, float, float]:
    revenue, sure = np.float64(values.revenue[row, at]), np.float64(values.sure[row, at])
    return revenue, sure, values.weight * np.float64(values.bonus[row, at])


@borrowing
def worth(
    values: Values, change: int, there: tuple[float, float, float], now: tuple[float, float, float]
) -> float:
    """The value at ``change`` creatives from the current quota, from the ``heights`` of both."""
    if change >= 0:
        return now[0] + (there[1] - now[1]) + there[2]
    lost = now[0] + now[2] - there[0] - there[2]
    return now[0] + now[2] - values.friction * lost + values.keeping * change


@borrowing
def value_at(values: Values, row: int, quota: int) -> float:
    current = values.current[row]
    return worth(
        values, quota - current, heights(values, row, quota), heights(values, row, current)
    )


@compiled
def _table(values: Values, rows: Ints, quotas: Ints) -> Floats:
    table = np.empty(quotas.shape)
    for at, option in np.ndindex(quotas.shape):
        table[at, option] = value_at(values, int(rows[at]), int(quotas[at, option]))
    return table
