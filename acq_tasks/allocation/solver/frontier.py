"""Predicted revenue against budget, under a run's limits."""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats


@dataclass(frozen=True)
class Frontier:
    budgets: Floats  #: Ascending, from the least that the limits allow to the most that is of use
    revenues: Floats
    raised: Floats  #: The part of each that pairs gain above their current quotas

    def gain_of_raises(self, budget: float) -> float:
        return float(np.interp(budget, self.budgets, self.raised))

    def revenue(self, budget: float) -> float:
        return float(np.interp(budget, self.budgets, self.revenues))

    def continued_by(self, other: "Frontier", budget: int) -> "Frontier":
        """Return this frontier up to ``budget``, and the ``other`` above it."""
        below = np.append(self.budgets[self.budgets < budget], budget)
        above = np.append(budget + 1, other.budgets[other.budgets > budget + 1])
        revenues, raised = (
            np.append(np.interp(below, self.budgets, own), np.interp(above, other.budgets, others))
            for own, others in ((self.revenues, other.revenues), (self.raised, other.raised))
        )
        return Frontier(np.append(below, above), revenues, raised)

    def smallest_budget(self, revenue: float) -> int | None:
        """Return the fewest creatives that are predicted to earn ``revenue``; None if none do."""
        enough = np.flatnonzero(self.revenues >= revenue - 1e-9 * abs(revenue))
        if not len(enough):
            return None
        around = slice(max(enough[0] - 1, 0), enough[0] + 1)
        return int(np.ceil(np.interp(revenue, self.revenues[around], self.budgets[around]) - 1e-6))
