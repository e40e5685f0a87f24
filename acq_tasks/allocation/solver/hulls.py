"""Compiled loops over curves on knots, each pair between its own floor and ceiling.

A pair's value is ``curves + weight * bonus``, straight between knots and 0 at a quota of 0. A
*step* leads from one corner of the value's upper concave hull to the next. Steps are counted in
*bins* of slope, each 0.4% wide, so that one pass finds the price to within a bin.
"""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.compiling import borrowing, compiled

#: A bin is the exponent and the first 8 bits of the fraction of a slope as a float32.
BINS, _DROPPED_BITS = 1 << 16, 15
#: Rows of the scratch array that ``hull`` fills, with one column for each corner.
QUOTA, VALUE, REVENUE, SLOPE = range(4)


@compiled
def new_corners(knots: Ints) -> Floats:
    return np.empty((4, len(knots) + 2))


@borrowing
def height(table: Floats, row: int, knots: Ints, quota: int) -> float:
    """One curve at one quota."""
    if quota == 0:
        return 0.0
    right = 0
    while knots[right] < quota and right < len(knots) - 1:
        right += 1
    if quota >= knots[right] or right == 0:
        return float(table[row, right])
    share = (quota - knots[right - 1]) / (knots[right] - knots[right - 1])
    return float(float(table[row, right - 1]) * (1 - share) + float(table[row, right]) * share)


@borrowing
def hull(
    curves: Floats,
    bonus: Floats,
    weight: float,
    knots: Ints,
    row: int,
    floor: int,
    ceiling: int,
    cost: float,
    corners: Floats,
) -> int:
    """Fill ``corners``, and return the number of steps that are steeper than ``cost``."""
    corners[QUOTA, 0], corners[REVENUE, 0] = floor, height(curves, row, knots, floor)
    corners[VALUE, 0] = corners[REVENUE, 0] + weight * height(bonus, row, knots, floor)
    corners[SLOPE, 0], steps = np.inf, 0
    for at in range(len(knots) if ceiling > floor else 0):
        quota = min(knots[at], ceiling)
        if quota <= floor:
            continue
        revenue, extra = float(curves[row, at]), float(bonus[row, at])
        if quota < knots[at]:
            revenue, extra = height(curves, row, knots, quota), height(bonus, row, knots, quota)
        value = revenue + weight * extra
        slope = (value - corners[VALUE, steps]) / (quota - corners[QUOTA, steps])
        while slope > corners[SLOPE, steps]:
            steps -= 1
            slope = (value - corners[VALUE, steps]) / (quota - corners[QUOTA, steps])
        if slope > cost:
            steps += 1
            corners[QUOTA, steps], corners[VALUE, steps] = quota, value
            corners[REVENUE, steps], corners[SLOPE, steps] = revenue, slope
        if quota == ceiling:
            break
    return steps


@compiled
def _bin(slope: float) -> int:
    return int(np.float32(slope).view(np.int32) >> _DROPPED_BITS)


@compiled
def count_steps(
    curves: Floats,
    bonus: Floats,
    weight: float,
    knots: Ints,
    floor: Ints,
    ceiling: Ints,
    cost: float,
    bins: Floats,
) -> float:
    """Add each step's creatives and revenue to ``bins`` (BINS, 2). Returns the floors' revenue."""
    corners, revenue = new_corners(knots), 0.0
    for row in range(len(floor)):
        steps = hull(curves, bonus, weight, knots, row, floor[row], ceiling[row], cost, corners)
        revenue += corners[REVENUE, 0]
        for step in range(1, steps + 1):
            at = _bin(corners[SLOPE, step])
            bins[at, 0] += corners[QUOTA, step] - corners[QUOTA, step - 1]
            bins[at, 1] += corners[REVENUE, step] - corners[REVENUE, step - 1]
    return revenue


@compiled
def take_steps(
    curves: Floats,
    bonus: Floats,
    weight: float,
    knots: Ints,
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
    corners, value, count = new_corners(knots), 0.0, 0
    room = len(floor) * len(knots)  # Only the pages that get written take memory.
    rows, sizes, slopes = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    for row in range(len(floor)):
        steps = hull(curves, bonus, weight, knots, row, floor[row], ceiling[row], cost, corners)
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
