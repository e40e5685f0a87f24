"""Turn caps on accounts and units into ceilings on pairs.

Within an account, the steepest steps are handed out first, for as long as the caps allow. The
platform's price then only decides where in that order to stop. So on concave curves, allocating
under these ceilings is exactly optimal under the caps.
"""

import numpy as np

from acq_tasks.allocation.limits.routing import Routes, place
from acq_tasks.allocation.solver.compiling import compiled, inner
from acq_tasks.allocation.solver.hulls import QUOTA, SLOPE, VALUE, corners_shape, hull
from acq_tasks.allocation.solver.values import Values, value_at
from acq_tasks.core.arrays import Floats, Ints


@compiled
def lower_ceilings(
    values: Values,
    floor: Ints,
    ceiling: Ints,
    cost: float,
    accounts: Ints,
    routes: Routes | None,
    stopped_by: Ints,
) -> float:
    """Lower ``ceiling`` in place, and return the most that cutting steps short can have lost.

    Args:
        accounts: (A, 3) each account's first row, end row, and creatives allowed above its floors.
        routes: The floors, placed in their units; None if units have no cap.
        stopped_by: (N,) set to 1 where the account's cap stopped a pair, and 2 where a unit's did.
    """
    lost, largest = 0.0, 0
    for first, end, _ in accounts:
        largest = max(largest, end - first)
    shapes = np.empty((largest, *corners_shape(values.knots)))
    counts, reached = np.empty(largest, np.int64), np.empty(largest, np.int64)
    heap, keys = np.empty(largest, np.int64), np.empty(largest)
    for first, end, room in accounts:
        size = end - first
        for own in range(size):
            row = first + own
            counts[own] = hull(values, row, floor[row], ceiling[row], cost, shapes[own])
            reached[own], heap[own] = 0, own
            keys[own] = shapes[own, SLOPE, 1] if counts[own] else -np.inf
        for at in range(size // 2, -1, -1):
            _sift(heap, keys, at, size)
        while size and keys[0] > -np.inf:
            own, slope = heap[0], keys[0]
            row, start = first + own, int(shapes[own, QUOTA, reached[own]])
            step = int(shapes[own, QUOTA, reached[own] + 1]) - start
            given = allowed = min(step, room)
            if routes is not None:
                given = place(routes, row, allowed)
            room -= given
            if given < step:
                ceiling[row], stopped_by[row] = start + given, 1 + (given < allowed)
                value = value_at(values, row, start + given)
                lost += max(shapes[own, VALUE, reached[own]] + slope * given - value, 0)
            reached[own] += 1
            more = given == step and reached[own] < counts[own]
            keys[0] = shapes[own, SLOPE, reached[own] + 1] if more else -np.inf
            _sift(heap, keys, 0, size)
    return lost


@inner
def _sift(heap: Ints, keys: Floats, at: int, size: int) -> None:
    """Restore a heap whose top is the steepest step; on ties, the earliest pair's."""
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _before(heap, keys, child + 1, child):
            child += 1
        if not _before(heap, keys, child, at):
            return
        heap[at], heap[child], keys[at], keys[child] = heap[child], heap[at], keys[child], keys[at]
        at = child


@inner
def _before(heap: Ints, keys: Floats, one: int, other: int) -> bool:
    return bool(keys[one] > keys[other] or (keys[one] == keys[other] and heap[one] < heap[other]))
