"""The public ``solve``: the paper's dual bisection (DBS), for one matrix of values in memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from acq_tasks.allocation.solver.kernels import chosen_totals
from acq_tasks.allocation.solver.problem import Problem
from acq_tasks.allocation.solver.relaxation import relax
from acq_tasks.allocation.solver.rounding import spend_remainder
from acq_tasks.core.arrays import Ints
from acq_tasks.core.threads import in_blocks


@dataclass(frozen=True, eq=False)
class Solution:
    quotas: Ints  #: (N,) creatives for each pair; their sum is within the budget
    value: float  #: Sum of the chosen values
    upper_bound: float  #: No allocation within the budget is worth more
    price: float  #: The dual variable: value of one more creative; 0 if the budget does not bind


def solve(values: ArrayLike, budget: float, quotas: ArrayLike | None = None) -> Solution:
    """Choose one quota for each pair, for the most total value within a budget of creatives.

    The result is optimal when every curve is concave over consecutive quotas. Otherwise it is
    short of ``upper_bound`` by at most one step of one pair's concave hull. Earlier rows win
    ties, and creatives that add nothing are not handed out.

    Args:
        values: (N, K) value of each pair at each option. Any finite curves will do.
        budget: The most creatives to hand out.
        quotas: (K,) or (N, K) whole creatives that each option takes. Default: 1..K.

    Raises:
        ValueError: A value is NaN or infinite, the shapes disagree, or the budget is below the
            sum of the smallest quotas.
    """
    problem = Problem.checked(values, budget, quotas)
    relaxation = relax(problem)
    chosen = np.empty(len(problem.values), np.int64)

    def total(block: slice) -> float:
        part = problem.part(block)
        return chosen_totals(part.values, part.quotas, relaxation.options[block], chosen[block])

    value = sum(in_blocks(total, len(chosen)))
    bound = value + relaxation.price * relaxation.spare
    if relaxation.price and relaxation.spare:
        rows = relaxation.marginal_rows
        core = problem.part(rows, int(chosen[rows].sum()) + relaxation.spare)
        before = relaxation.options[rows].astype(np.int64)
        after = spend_remainder(core, before, relaxation.price)
        chosen[rows] = core.quotas_at(after)
        value += core.value_at(after) - core.value_at(before)
    return Solution(chosen, value, max(bound, value), relaxation.price)
