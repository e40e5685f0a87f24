"""The solver of a daily run: one price for all shards, in two passes over one shard at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from acq_tasks.allocation.solver import hulls
from acq_tasks.allocation.solver.filling import fill
from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.allocation.solver.passes import Counts, Taken
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.threads import in_blocks

_REWORKED_STEPS = 128


@dataclass(frozen=True)
class Shard:
    load: Callable[[], Values]
    floor: Ints  #: (N,) int32
    ceiling: Ints
    #: Either pass, if it was made elsewhere. With both, ``load`` is never called.
    counts: Counts | None = None
    taken: Taken | None = None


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
    total = Counts.total([shard.counts or count(shard, cost) for shard in shards])
    window = total.window(budget)
    passes = [
        shard.taken if shard.taken and shard.taken.window == window else take(shard, cost, window)
        for shard in shards
    ]
    starts = np.cumsum([0, *(len(shard.floor) for shard in shards)])
    quotas = np.concatenate([each.quotas for each in passes], dtype=np.int32)
    rows = np.concatenate([each.rows + start for each, start in zip(passes, starts, strict=False)])
    sizes, slopes = (
        np.concatenate([getattr(p, name) for p in passes]) for name in ("sizes", "slopes")
    )
    filling = fill(sizes, slopes, budget - int(quotas.sum()))
    taken, price = filling.taken, cost
    np.add.at(quotas, rows[taken], sizes[taken].astype(np.int32))
    value = bound = sum(each.value for each in passes) + float(sizes[taken] @ slopes[taken])
    if filling.price is not None:
        price = filling.price
        bound += price * filling.spare
        if filling.spare:
            near = np.unique(rows[filling.marginal(_REWORKED_STEPS)])
            value += _rework(shards, passes, starts, near, quotas, filling.spare, cost)
    return Choice(np.split(quotas, starts[1:-1]), value, max(bound, value), price, total.frontier)


def allocate_values(values: Values, budget: int, ceiling: Ints | int = MAX_QUOTA) -> Ints:
    """Allocate quotas from 1 to ``ceiling``, for values in memory."""
    floor = np.ones(len(values.current), np.int32)
    shard = Shard(lambda: values, floor, (floor * ceiling).astype(np.int32))
    return allocate([shard], max(budget, len(floor))).quotas[0]


def demand(shard: Shard, price: float) -> Ints:
    """Return the quotas that a shard would take at a price, whatever the budget."""
    return take(shard, price, (-1, -1)).quotas.astype(np.int32)


def count(shard: Shard, cost: float) -> Counts:
    """Make the first pass: count the shard's steps by their slope."""
    values = shard.load()

    def work(at: slice) -> Counts:
        bins, limits = np.zeros((hulls.BINS, 3)), (shard.floor[at], shard.ceiling[at], cost)
        revenues = hulls.count_steps(values.part(at), *limits, bins)
        used = np.flatnonzero(bins[:, 0])
        return Counts(np.array([shard.floor[at].sum(), *revenues]), used, bins[used])

    return Counts.total(in_blocks(work, len(shard.floor)))


def take(shard: Shard, cost: float, window: tuple[int, int]) -> Taken:
    """Make the second pass: take the steps above the ``window`` of slopes, and list those in it."""
    values, quotas = shard.load(), np.empty(len(shard.floor), np.int32)

    def work(at: slice) -> tuple[float, Ints, Ints, Floats]:
        limits = shard.floor[at], shard.ceiling[at], cost, *window
        value, rows, sizes, slopes = hulls.take_steps(values.part(at), *limits, quotas[at])
        return value, rows + at.start, sizes, slopes

    worth, *steps = zip(*in_blocks(work, len(shard.floor)), strict=True)
    rows, sizes, slopes = map(np.concatenate, steps)
    return Taken(
        window,
        quotas.astype(np.uint8),
        sum(worth),
        rows,
        sizes,
        slopes,
        lambda some: shard.load().part(some),
    )


def _rework(
    shards: Sequence[Shard],
    passes: Sequence[Taken],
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
        every = np.arange(MAX_QUOTA + 1).clip(shard.floor[rows, None], shard.ceiling[rows, None])
        tables.append(passes[index].values_of(rows).at(np.arange(len(rows)), every))
        options.append(every)
    table, sizes, each = np.concatenate(tables), np.concatenate(options), np.arange(len(near))
    chosen = solve(table - cost * sizes, int(quotas[near].sum()) + spare, sizes).quotas
    gain = float((table[each, chosen] - table[each, quotas[near]]).sum())
    quotas[near] = chosen
    return gain
