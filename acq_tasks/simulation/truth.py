"""Score an allocation against a simulated platform's true curves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.simulation.platform import Platform


@dataclass(frozen=True)
class Outcome:
    uplift: float  #: True revenue over the rule's, less 1
    gain_captured: float  #: Share of the true optimum's gain over the rule


class Truth:
    """Today's true curves of some candidates. A photo that has ended earns nothing."""

    def __init__(self, platform: Platform, candidates: pa.Table) -> None:
        slots = platform.slots(candidates["photo_id"].combine_chunks())
        every = np.arange(MAX_QUOTA + 1)[None]
        self._curves: Floats = platform.expected_revenue(every, slots) * (slots >= 0)[:, None]
        current = candidates["current_quota"].to_numpy()
        self.budget, self.rule = int(current.sum()), self.revenue(current)

    @cached_property
    def optimum(self) -> float:
        return self.revenue(self.best_quotas(self.budget))

    def best_quotas(self, budget: int) -> Ints:
        return solve(self._curves[:, 1:], max(budget, len(self._curves))).quotas

    def revenue(self, quotas: Ints) -> float:
        return float(self._curves[np.arange(len(quotas)), quotas].sum())

    def outcome(self, quotas: Ints) -> Outcome:
        revenue = self.revenue(quotas)
        return Outcome(revenue / self.rule - 1, (revenue - self.rule) / (self.optimum - self.rule))
