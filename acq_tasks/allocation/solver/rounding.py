"""From the relaxed optimum to whole quotas: spend what the fractional row left over."""

import numpy as np

from acq_tasks.allocation.solver import kernels
from acq_tasks.allocation.solver.problem import Problem
from acq_tasks.core.arrays import Floats, Ints

_CORE_ROWS = 64
_MAX_STATES = 2_000


def spend_remainder(problem: Problem, options: Ints, price: float) -> Ints:
    """Improve on the relaxation's ``options`` (N,), rounded down, within the budget."""
    bound = problem.value_at(options) + price * problem.spare_at(options)
    filled = _fill(problem, options)
    value = problem.value_at(filled)
    exchanged = _fill(problem, _exchange(problem, options, price, bound - value))
    return exchanged if problem.value_at(exchanged) > value else filled


def _fill(problem: Problem, options: Ints) -> Ints:
    """Take the most valuable upgrades that fit, until none does."""
    options = options.copy()
    while (spare := problem.spare_at(options)) > 0:
        upgrades, gains = kernels.best_upgrades(problem.values, problem.quotas, options, spare)
        rows = np.flatnonzero(gains > 0)
        if not len(rows):
            break
        rows = rows[np.argsort(-gains[rows], kind="stable")]
        sizes = (problem.quotas_at(upgrades) - problem.quotas_at(options))[rows]
        rows = rows[np.cumsum(sizes) <= spare]
        options[rows] = upgrades[rows]
    return options


def _exchange(problem: Problem, options: Ints, price: float, gap: float) -> Ints:
    """Re-solve, by dynamic programming, the rows that are nearest to indifferent at the price.

    A solution is worth the upper bound, less its regrets, less the price of its unspent budget.
    So a partial solution whose regrets pass ``gap`` cannot beat the one in hand.
    """
    options = options.copy()
    regrets = kernels.smallest_regrets(problem.values, problem.quotas, options, price)
    core = np.argsort(regrets, kind="stable")[:_CORE_ROWS]
    sizes: Ints = np.zeros(1, np.int64)
    gains: Floats = np.zeros(1)
    trail = []
    for row in core:
        quota = problem.quotas[row if len(problem.quotas) > 1 else 0]
        value = problem.values[row].astype(np.float64)
        size, gain = quota - quota[options[row]], value - value[options[row]]
        choices = np.flatnonzero(price * size - gain <= max(gap, 0))
        sizes, gains = (
            (sizes[:, None] + size[choices]).ravel(),
            (gains[:, None] + gain[choices]).ravel(),
        )
        kept = _promising(sizes, gains, price, gap)
        trail.append((kept // len(choices), choices[kept % len(choices)]))
        sizes, gains = sizes[kept], gains[kept]
    feasible = np.flatnonzero(sizes <= problem.spare_at(options))
    if len(feasible):
        state = feasible[np.argmax(gains[feasible])]
        for row, (parents, choices) in zip(core[::-1], trail[::-1], strict=True):
            options[row], state = choices[state], parents[state]
    return options


def _promising(sizes: Ints, gains: Floats, price: float, gap: float) -> Ints:
    """Return the indices of the states that no smaller one matches in gain, least regret first."""
    regrets = price * sizes - gains
    alive = np.flatnonzero(regrets <= max(gap, regrets.min()))
    order = alive[np.lexsort((-gains[alive], sizes[alive]))]
    best_before = np.concatenate([[-np.inf], np.maximum.accumulate(gains[order])[:-1]])
    front = order[gains[order] > best_before]
    return front[np.lexsort((np.abs(sizes[front]), regrets[front]))[:_MAX_STATES]]
