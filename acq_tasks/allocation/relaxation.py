"""The paper's dual bisection, finished exactly: the linear relaxation's price and solution."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from acq_tasks.allocation import kernels
from acq_tasks.allocation.problem import Problem
from acq_tasks.arrays import Ints

_ROWS_PER_THREAD = 20_000
_FEW_OPTIONS = 50_000  # Sorting this many steps is cheaper than another bisection step.
_MAX_BISECTIONS = 64


@dataclass(frozen=True)
class Relaxation:
    options: Ints  #: (N,) the relaxed optimum, with its one fractional row rounded down
    price: float
    upper_bound: float
    split_row: int | None  #: The fractional row; None if the budget does not bind.


def relax(problem: Problem) -> Relaxation:
    rows, first, last = _bisect(problem)
    step_row, step_option, size, slope = kernels.hull_steps(
        problem.values, problem.quotas, rows, first, last
    )
    # Bisection alone strands budget when many rows tie at the price, so fill step by step.
    order = np.argsort(-slope, kind="stable")
    taken = int(np.searchsorted(np.cumsum(size[order]), problem.spare_at(first), side="right"))
    np.maximum.at(first, step_row[order[:taken]], step_option[order[:taken]])
    value = problem.value_at(first)
    if taken == len(order):
        return Relaxation(first, 0.0, value, None)
    price = float(slope[order[taken]])
    bound = value + price * problem.spare_at(first)
    return Relaxation(first, price, bound, int(step_row[order[taken]]))


def _bisect(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """Narrow each row to the options between its best at a too high and at a too low price.

    A row's best quota never rises with the price (the paper's proposition), so a row whose two
    ends meet is settled and is not read again. Returns the open rows and both ends.
    """
    count, width = problem.values.shape
    rows = np.arange(count)
    first, last = np.zeros(count, np.int64), np.full(count, width - 1, np.int64)
    low, high = 0.0, np.inf
    for _ in range(_MAX_BISECTIONS):
        if (last[rows] - first[rows]).sum() <= _FEW_OPTIONS:
            break
        price = _probe(problem, rows, first, last, low, high)
        if price is None:
            break
        options = first.copy()
        options[rows] = _best_options(problem, price, rows, first, last)
        if problem.spare_at(options) >= 0:
            high, first = price, options
        else:
            low, last = price, options
        rows = rows[first[rows] < last[rows]]
    return rows, first, last


def _probe(
    problem: Problem, rows: Ints, first: Ints, last: Ints, low: float, high: float
) -> float | None:
    """A price that halves the creatives still undecided, judged from a sample of open rows.

    It is a slope of the curves, so the search does not depend on the currency unit.
    """
    sample = np.ascontiguousarray(rows[:: max(len(rows) // 512, 1)])
    _, _, size, slope = kernels.hull_steps(problem.values, problem.quotas, sample, first, last)
    inside = (slope > low) & (slope < high)
    if not inside.any():
        return None
    order = np.argsort(slope[inside], kind="stable")
    creatives = np.cumsum(size[inside][order])
    return float(slope[inside][order][np.searchsorted(creatives, creatives[-1] / 2)])


def _best_options(problem: Problem, price: float, rows: Ints, first: Ints, last: Ints) -> Ints:
    out = np.empty(len(rows), np.int64)
    threads = max(min(os.cpu_count() or 1, len(rows) // _ROWS_PER_THREAD), 1)

    def work(part: Ints, target: Ints) -> None:
        kernels.best_options(problem.values, problem.quotas, price, part, first, last, target)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, np.array_split(rows, threads), np.array_split(out, threads)))
    return out
