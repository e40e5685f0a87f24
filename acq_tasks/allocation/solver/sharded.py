"""The solver of a daily run: one price for all shards, in two passes over one shard at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from acq_tasks.allocation.solver import hulls
from acq_tasks.allocation.solver.filling import fill
from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.threads import in_blocks

#: Steps this many creatives either side of the budget are sorted exactly.
_MARGIN = 4 * MAX_QUOTA
_REWORKED_STEPS = 128


@dataclass(frozen=True)
class Shard:
    load: Callable[[], Values]
    floor: Ints  #: (N,) int32
    ceiling: Ints


@dataclass(frozen=True)
class Choice:
    quotas: list[Ints]  #: One array for each shard
    value: float  #: The sum of the ``Values``
    upper_bound: float  #: On the value, for any quotas within the limits that total no more
    price: float
    frontier: Frontier


def allocate(shards: Sequence[Shard], budget: int, cost: float = 0.0) -> Choice:
    """Hand out the steepest steps first, while they earn more than ``cost`` a creative.

    Earlier pairs win ties, so where the shards are cut changes nothing. ``budget`` must cover
    the floors.
    """
    minimum = sum(int(shard.floor.sum()) for shard in shards)
    bins, revenue = np.zeros((hulls.BINS, 3)), np.zeros(2)
    for shard in shards:
        for part, base in _count(shard, cost):
            bins += part
            revenue += base
    steepest_first = np.cumsum(bins[::-1], axis=0)
    used = steepest_first[bins[::-1, 0] > 0]
    frontier = Frontier(*(np.vstack([np.zeros(3), used]) + np.append(minimum, revenue)).T)
    around = [budget - minimum - _MARGIN, budget - minimum + _MARGIN]
    highest, lowest = hulls.BINS - 1 - np.searchsorted(steepest_first[:, 0], around, side="right")

    starts = np.cumsum([0, *(len(shard.floor) for shard in shards)])
    quotas = np.empty(starts[-1], np.int32)
    parts = [
        (value, rows + start, sizes, slopes)
        for shard, start in zip(shards, starts, strict=False)
        for value, rows, sizes, slopes in _take(shard, cost, lowest, highest, quotas[start:])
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
            value += _rework(shards, starts, near, quotas, filling.spare, cost)
    return Choice(np.split(quotas, starts[1:-1]), value, max(bound, value), price, frontier)


def allocate_values(values: Values, budget: int) -> Ints:
    """Quotas from 1 to the maximum, for values in memory."""
    floor = np.ones(len(values.current), np.int32)
    return allocate(
        [Shard(lambda: values, floor, floor * MAX_QUOTA)], max(budget, len(floor))
    ).quotas[0]


def demand(shard: Shard, price: float) -> Ints:
    """The quotas that a shard would take at a price, whatever the budget."""
    quotas = np.empty(len(shard.floor), np.int32)
    _take(shard, price, -1, -1, quotas)
    return quotas


def _count(shard: Shard, cost: float) -> list[tuple[Floats, tuple[float, float]]]:
    values = shard.load()

    def work(at: slice) -> tuple[Floats, tuple[float, float]]:
        bins, limits = np.zeros((hulls.BINS, 3)), (shard.floor[at], shard.ceiling[at], cost)
        return bins, hulls.count_steps(values.part(at), *limits, bins)

    return in_blocks(work, len(shard.floor))


def _take(
    shard: Shard, cost: float, lowest: int, highest: int, quotas: Ints
) -> list[tuple[float, Ints, Ints, Floats]]:
    values = shard.load()

    def work(at: slice) -> tuple[float, Ints, Ints, Floats]:
        limits = shard.floor[at], shard.ceiling[at], cost, lowest, highest
        value, rows, sizes, slopes = hulls.take_steps(values.part(at), *limits, quotas[at])
        return value, rows + at.start, sizes, slopes

    return in_blocks(work, len(shard.floor))


def _rework(
    shards: Sequence[Shard],
    starts: Ints,
    near: Ints,
    quotas: Ints,
    spare: int,
    cost: float,
) -> float:
    """Spend what is less than the next step, by solving the rows ``near`` on every whole quota.

    Updates ``quotas``, and returns the value gained.
    """
    tables, options = [], []
    owner = np.searchsorted(starts, near, side="right") - 1
    for index in np.unique(owner):
        shard, rows = shards[index], near[owner == index] - starts[index]
        values = shard.load()
        every = np.arange(MAX_QUOTA + 1).clip(shard.floor[rows, None], shard.ceiling[rows, None])
        tables.append(values.at(rows, every))
        options.append(every)
    table, sizes, each = np.concatenate(tables), np.concatenate(options), np.arange(len(near))
    chosen = solve(table - cost * sizes, int(quotas[near].sum()) + spare, sizes).quotas
    gain = float((table[each, chosen] - table[each, quotas[near]]).sum())
    quotas[near] = chosen
    return gain
