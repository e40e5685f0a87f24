"""Allocate every whole quota of piecewise-linear curves without expanding them all."""

import numpy as np

from acq_tasks.allocation.problem import Problem
from acq_tasks.allocation.relaxation import relax
from acq_tasks.allocation.solver import Solution, solve
from acq_tasks.curves import Curves

_EXPANDED_ROWS = 256


def solve_curves(curves: Curves, budget: int) -> Solution:
    """Like ``solve`` over all quotas from the first knot to the last.

    The hull of a piecewise-linear curve bends only at knots, so the relaxation on knots has the
    same price and bound. Only the rounding needs the quotas in between, and only for a few rows.
    """
    problem = Problem.checked(curves.values, budget, curves.knots)
    relaxation = relax(problem)
    options = relaxation.options
    quotas, spare = problem.quotas_at(options), problem.spare_at(options)
    if relaxation.split_row is not None and spare:
        next_gain = curves.at(quotas + 1) - curves.at(quotas)
        next_gain[relaxation.split_row] = np.inf
        rows = np.sort(np.argsort(-next_gain, kind="stable")[:_EXPANDED_ROWS])
        every = np.arange(curves.knots[0], curves.knots[-1] + 1)
        expanded = Curves(curves.knots, curves.values[rows]).on(every)
        quotas[rows] = solve(expanded.values, int(quotas[rows].sum()) + spare, every).quotas
    value = float(curves.at(quotas).sum())
    return Solution(quotas, value, max(relaxation.upper_bound, value), relaxation.price)
