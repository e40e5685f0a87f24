"""Compiled loops over a matrix of values.

Shapes: ``values`` is (N, K); ``quotas`` is (1, K) or (N, K), ascending along K; an *option* is a
column index.
"""

import numpy as np

from acq_tasks.allocation.solver.compiling import compiled, inner
from acq_tasks.core.arrays import Floats, Ints

_STRETCH = 24


@compiled
def bracket_options(
    values: Floats, quotas: Ints, low: float, high: float, first: Ints, last: Ints
) -> tuple[int, int, int]:
    """Find each row's best option at a high and at a low price, in one read of ``values``.

    Returns the creatives that each price hands out, and how many values are not finite.
    """
    fewest = most = broken = 0
    for row in range(len(values)):
        own = row if len(quotas) > 1 else 0
        for option in range(values.shape[1]):
            broken += values[row, option] - values[row, option] != 0
        best, top = 0, -np.inf
        for start in range(0, values.shape[1], _STRETCH):
            # A vector comparison rules out the rest of most rows far faster than a search could.
            if start and not _any_above(values, row, start, top + low * quotas[own, start]):
                break
            for option in range(start, min(start + _STRETCH, values.shape[1])):
                profit = values[row, np.uint64(option)] - low * quotas[own, np.uint64(option)]
                if profit > top:
                    best, top = option, profit
        last[row], top = best, -np.inf
        most += quotas[own, best]
        for option in range(best + 1):
            profit = values[row, option] - high * quotas[own, option]
            if profit > top:
                best, top = option, profit
        first[row] = best
        fewest += quotas[own, best]
    return fewest, most, broken


@inner
def _any_above(values: Floats, row: int, start: int, level: float) -> bool:
    count = 0
    for at in range(np.uint64(start), np.uint64(values.shape[1])):
        count += values[row, at] >= level
    return count > 0


@compiled
def best_options(
    values: Floats, quotas: Ints, price: float, rows: Ints, first: Ints, last: Ints, out: Ints
) -> int:
    """Find each row's best option from ``first`` to ``last`` at a price; the smallest on ties.

    ``first``, ``last`` and ``out`` run along ``rows``. Returns the creatives added to ``first``.
    """
    added = 0
    for at, row in enumerate(rows):
        own, best, top = row if len(quotas) > 1 else 0, np.int64(first[at]), -np.inf
        for option in range(first[at], last[at] + 1):
            profit = values[row, option] - price * quotas[own, option]
            if profit > top:
                best, top = np.int64(option), profit
        out[at] = best
        added += quotas[own, best] - quotas[own, first[at]]
    return added


@compiled
def chosen_totals(values: Floats, quotas: Ints, chosen: Ints, out: Ints) -> float:
    """Write each row's chosen quota to ``out``, and return the sum of the chosen values."""
    total = 0.0
    for row in range(len(values)):
        out[row] = quotas[row if len(quotas) > 1 else 0, chosen[row]]
        total += float(values[row, chosen[row]])
    return total


@compiled
def hull_steps(
    values: Floats, quotas: Ints, rows: Ints, first: Ints, last: Ints
) -> tuple[Ints, Ints, Ints, Floats]:
    """List the rising steps of the rows' upper concave hulls: row, option, creatives and slope.

    Points on a straight stretch stay separate steps, so a fill can stop between them.
    """
    room = int((last - first).sum())
    step_row, step_option = np.empty(room, np.int64), np.empty(room, np.int64)
    step_size, step_slope = np.empty(room, np.int64), np.empty(room, np.float64)
    count = 0
    for at, row in enumerate(rows):
        value, quota = values[row], quotas[row if len(quotas) > 1 else 0]
        start = count
        for option in range(first[at] + 1, last[at] + 1):
            while True:
                base = step_option[count - 1] if count > start else first[at]
                gain = np.float64(value[option]) - np.float64(value[base])
                size = quota[option] - quota[base]
                if gain <= 0:
                    break
                if count > start and (size == 0 or gain / size > step_slope[count - 1]):
                    count -= 1
                    continue
                step_row[count], step_option[count], step_size[count] = row, option, size
                step_slope[count] = gain / size if size else np.inf
                count += 1
                break
    return step_row[:count], step_option[:count], step_size[:count], step_slope[:count]


@compiled
def best_upgrades(values: Floats, quotas: Ints, chosen: Ints, spare: int) -> tuple[Ints, Floats]:
    """Find each row's most valuable option within ``spare`` more creatives, and its gain."""
    options, gains = chosen.copy(), np.zeros(len(chosen))
    for row in range(len(chosen)):
        value, quota = values[row], quotas[row if len(quotas) > 1 else 0]
        for option in range(chosen[row] + 1, len(value)):
            if quota[option] - quota[chosen[row]] > spare:
                break
            gain = np.float64(value[option]) - np.float64(value[chosen[row]])
            if gain > gains[row]:
                options[row], gains[row] = option, gain
    return options, gains


@compiled
def smallest_regrets(values: Floats, quotas: Ints, chosen: Ints, price: float) -> Floats:
    """Return the least profit, at a price, that each row gives up by leaving its chosen option."""
    regrets = np.full(len(chosen), np.inf)
    for row in range(len(chosen)):
        value, quota = values[row], quotas[row if len(quotas) > 1 else 0]
        top = np.float64(value[chosen[row]]) - price * quota[chosen[row]]
        for option in range(len(value)):
            if option != chosen[row]:
                regret = top - (np.float64(value[option]) - price * quota[option])
                regrets[row] = min(regrets[row], regret)
    return regrets
