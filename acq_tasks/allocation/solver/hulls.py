"""Compiled loops over curves on knots, each pair between its own floor and ceiling.

A *step* leads from one corner of the upper concave hull of a pair's values to the next. Steps are
counted in *bins* of slope, each 0.4% wide, so that one pass finds the price to within a bin.
"""

import numpy as np

from acq_tasks.allocation.solver.compiling import compiled, inner
from acq_tasks.allocation.solver.values import Values, at_knot, heights, worth
from acq_tasks.core.arrays import Floats, Ints

#: A bin is the exponent and the first 8 bits of the fraction of a slope as a float32.
BINS, _DROPPED_BITS = 1 << 16, 15
#: Rows of the scratch array that ``hull`` fills, with one column for each corner.
QUOTA, VALUE, REVENUE, SLOPE = range(4)


@inner
def corners_shape(knots: Ints) -> tuple[int, int]:
    return 4, len(knots) + 3


@inner
def hull(values: Values, row: int, floor: int, ceiling: int, cost: float, corners: Floats) -> int:
    """Fill ``corners``, and return the number of steps that are steeper than ``cost``."""
    knots, current = values.knots, values.current[row]
    now, there = heights(values, row, current), heights(values, row, floor)
    corners[QUOTA, 0], corners[VALUE, 0] = floor, worth(values, row, floor, there, now)
    corners[REVENUE, 0], corners[SLOPE, 0] = there[0], np.inf
    quota, at, steps = floor, 0, 0
    while quota < ceiling:
        # The next corner can be a knot, the current quota, or the ceiling.
        while at < len(knots) - 1 and knots[at] <= quota:
            at += 1
        end = min(current, ceiling) if current > quota else ceiling
        quota = min(knots[at], end) if knots[at] > quota else end
        there = at_knot(values, row, at) if quota == knots[at] else heights(values, row, quota)
        value = worth(values, row, quota, there, now)
        slope = (value - corners[VALUE, steps]) / (quota - corners[QUOTA, steps])
        while slope > corners[SLOPE, steps]:
            steps -= 1
            slope = (value - corners[VALUE, steps]) / (quota - corners[QUOTA, steps])
        if slope > cost:
            steps += 1
            corners[QUOTA, steps], corners[VALUE, steps] = quota, value
            corners[REVENUE, steps], corners[SLOPE, steps] = there[0], slope
    return steps


@inner
def _bin(slope: float) -> int:
    return int(np.float32(slope).view(np.int32) >> _DROPPED_BITS)


@compiled
def count_steps(
    values: Values,
    floor: Ints,
    ceiling: Ints,
    cost: float,
    bins: Floats,
) -> tuple[float, float]:
    """Add each step to ``bins`` (BINS, 3), and return the last two columns' values at the floors.

    The columns are creatives, revenue, and the part of that which lies above the current quota.
    """
    corners, revenue, raised = np.empty(corners_shape(values.knots)), 0.0, 0.0
    for row in range(len(floor)):
        steps = hull(values, row, floor[row], ceiling[row], cost, corners)
        now = heights(values, row, values.current[row])[0]
        revenue += corners[REVENUE, 0]
        raised += max(corners[REVENUE, 0] - now, 0)
        for step in range(1, steps + 1):
            at = _bin(corners[SLOPE, step])
            bins[at, 0] += corners[QUOTA, step] - corners[QUOTA, step - 1]
            bins[at, 1] += corners[REVENUE, step] - corners[REVENUE, step - 1]
            bins[at, 2] += max(corners[REVENUE, step], now) - max(corners[REVENUE, step - 1], now)
    return revenue, raised


@compiled
def take_steps(
    values: Values,
    floor: Ints,
    ceiling: Ints,
    cost: float,
    lowest: int,
    highest: int,
    quotas: Ints,
) -> tuple[float, Ints, Ints, Floats]:
    """Write to ``quotas`` where the steps in the bins above ``highest`` lead.

    Returns the value there, and the row, creatives and slope of each step in the bins from
    ``lowest`` to ``highest``.
    """
    corners, value, count = np.empty(corners_shape(values.knots)), 0.0, 0
    room = len(floor) * corners.shape[1]  # Only the pages that get written take memory.
    rows, sizes, slopes = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    for row in range(len(floor)):
        steps = hull(values, row, floor[row], ceiling[row], cost, corners)
        reached = 0
        for step in range(1, steps + 1):
            at = _bin(corners[SLOPE, step])
            if at < lowest:
                break
            if at > highest:
                reached = step
            else:
                rows[count], slopes[count] = row, corners[SLOPE, step]
                sizes[count] = corners[QUOTA, step] - corners[QUOTA, step - 1]
                count += 1
        quotas[row] = corners[QUOTA, reached]
        value += corners[VALUE, reached]
    return value, rows[:count].copy(), sizes[:count].copy(), slopes[:count].copy()
