"""The solver of a daily run: one price for all shards, in two passes over one shard at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from acq_tasks.allocation.solver import hulls
from acq_tasks.allocation.solver.filling import fill
from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA, Curves
from acq_tasks.core.threads import in_blocks

#: Steps this many creatives either side of the budget are sorted exactly.
_MARGIN = 4 * MAX_QUOTA
_REWORKED_STEPS = 128


@dataclass(frozen=True)
class Shard:
    load: Callable[[], tuple[Curves, Floats]]  #: Predicted revenue, and the bonus on its knots
    floor: Ints  #: (N,) int32
    ceiling: Ints


@dataclass(frozen=True)
class Choice:
    quotas: list[Ints]  #: One array for each shard
    value: float  #: Predicted revenue plus the weighted bonus
    upper_bound: float  #: On the value, for any quotas within the limits that total no more
    price: float
    frontier: Frontier


def allocate(shards: Sequence[Shard], budget: int, weight: float, cost: float) -> Choice:
    """Hand out the steepest steps first, while they earn more than ``cost`` a creative.

    Earlier pairs win ties, so where the shards are cut changes nothing. ``budget`` must cover
    the floors.
    """
    minimum = sum(int(shard.floor.sum()) for shard in shards)
    bins, revenue = np.zeros((hulls.BINS, 2)), 0.0
    for shard in shards:
        for part, base in _count(shard, weight, cost):
            bins += part
            revenue += base
    steepest_first = np.cumsum(bins[::-1], axis=0)
    used = steepest_first[bins[::-1, 0] > 0]
    frontier = Frontier(minimum + np.append(0, used[:, 0]), revenue + np.append(0, used[:, 1]))
    around = [budget - minimum - _MARGIN, budget - minimum + _MARGIN]
    highest, lowest = hulls.BINS - 1 - np.searchsorted(steepest_first[:, 0], around, side="right")

    starts = np.cumsum([0, *(len(shard.floor) for shard in shards)])
    quotas = np.empty(starts[-1], np.int32)
    parts = [
        (value, rows + start, sizes, slopes)
        for shard, start in zip(shards, starts, strict=False)
        for value, rows, sizes, slopes in _take(
            shard, weight, cost, lowest, highest, quotas[start:]
        )
    ]
    rows, sizes, slopes = (np.concatenate([part[at] for part in parts]) for at in (1, 2, 3))
    filling = fill(sizes, slopes, budget - int(quotas.sum()))
    taken, price = filling.taken, cost
    np.add.at(quotas, rows[taken], sizes[taken].astype(np.int32))
    value = bound = sum(part[0] for part in parts) + float(sizes[taken] @ slopes[taken])
    if filling.price is not None:
        price = filling.price
        bound += price * filling.spare
        if filling.spare:
            near = np.unique(rows[filling.marginal(_REWORKED_STEPS)])
            value += _rework(shards, starts, near, quotas, filling.spare, weight, cost)
    return Choice(np.split(quotas, starts[1:-1]), value, max(bound, value), price, frontier)


def allocate_curves(curves: Curves, budget: int, bonus: Floats | None = None) -> Ints:
    """Quotas from 1 to the maximum, for curves in memory. ``bonus`` is already weighted."""
    floor = np.ones(len(curves.values), np.int32)
    loaded = curves, np.zeros_like(curves.values) if bonus is None else bonus
    shard = Shard(lambda: loaded, floor, floor * MAX_QUOTA)
    return allocate([shard], max(budget, len(floor)), 1.0, 0.0).quotas[0]


def _count(shard: Shard, weight: float, cost: float) -> list[tuple[Floats, float]]:
    curves, bonus = shard.load()

    def work(at: slice) -> tuple[Floats, float]:
        bins, limits = np.zeros((hulls.BINS, 2)), (shard.floor[at], shard.ceiling[at], cost)
        return bins, hulls.count_steps(
            curves.values[at], bonus[at], weight, curves.knots, *limits, bins
        )

    return in_blocks(work, len(shard.floor))


def _take(
    shard: Shard, weight: float, cost: float, lowest: int, highest: int, quotas: Ints
) -> list[tuple[float, Ints, Ints, Floats]]:
    curves, bonus = shard.load()

    def work(at: slice) -> tuple[float, Ints, Ints, Floats]:
        limits = shard.floor[at], shard.ceiling[at], cost, lowest, highest
        value, rows, sizes, slopes = hulls.take_steps(
            curves.values[at], bonus[at], weight, curves.knots, *limits, quotas[at]
        )
        return value, rows + at.start, sizes, slopes

    return in_blocks(work, len(shard.floor))


def _rework(
    shards: Sequence[Shard],
    starts: Ints,
    near: Ints,
    quotas: Ints,
    spare: int,
    weight: float,
    cost: float,
) -> float:
    """Spend what is less than the next step, by solving the rows ``near`` on every whole quota.

    Updates ``quotas``, and returns the value gained.
    """
    tables, options = [], []
    owner = np.searchsorted(starts, near, side="right") - 1
    for index in np.unique(owner):
        shard, rows = shards[index], near[owner == index] - starts[index]
        curves, bonus = shard.load()
        every = np.arange(MAX_QUOTA + 1).clip(shard.floor[rows, None], shard.ceiling[rows, None])
        values = curves.values[rows].astype(float) + weight * bonus[rows].astype(float)
        tables.append(Curves(curves.knots, values).at(every))
        options.append(every)
    table, sizes, each = np.concatenate(tables), np.concatenate(options), np.arange(len(near))
    chosen = solve(table - cost * sizes, int(quotas[near].sum()) + spare, sizes).quotas
    gain = float((table[each, chosen] - table[each, quotas[near]]).sum())
    quotas[near] = chosen
    return gain
