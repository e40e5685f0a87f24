"""Score an allocation against a simulated platform's true curves."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.simulation.platform import Platform

_FRANK_WOLFE_ROUNDS = 25


@dataclass(frozen=True)
class Outcome:
    uplift: float  #: True revenue over the rule's, less 1
    gain_captured: float | None  #: Share of the true optimum's gain over the rule, if it has one


class Truth:
    """Today's true curves of some candidates. A photo that has ended earns nothing."""

    def __init__(self, platform: Platform, candidates: pa.Table) -> None:
        slots = platform.slots(candidates["photo_id"].combine_chunks())
        self._platform, self._slots = copy.deepcopy(platform), slots
        every = np.arange(MAX_QUOTA + 1)[None]
        self._curves: Floats = platform.expected_revenue(every, slots) * (slots >= 0)[:, None]
        current = candidates["current_quota"].to_numpy()
        self.budget, self.rule = int(current.sum()), self.revenue(current)

    @cached_property
    def optimum(self) -> float:
        return self.revenue(self.best_quotas(self.budget))

    def best_quotas(self, budget: int) -> Ints:
        """Find the best quotas: exactly where pairs are independent, and else by Frank-Wolfe."""
        budget = max(budget, len(self._curves))
        rounds = [solve(self._curves[:, 1:], budget).quotas]
        demand = self._demand(rounds[0])
        world = self._platform.world
        for done in range(1, _FRANK_WOLFE_ROUNDS if world.limited_share or world.bidders else 0):
            paid = self._platform.expected_spend(demand, self._slots)[1]
            rounds.append(solve(self._curves[:, 1:] * paid[:, None], budget).quotas)
            demand += (self._demand(rounds[-1]) - demand) * 2 / (done + 2)
        return max(rounds, key=self.revenue)

    def revenue(self, quotas: Ints) -> float:
        return self._platform.expected_spend(self._demand(quotas), self._slots)[0]

    def _demand(self, quotas: Ints) -> Floats:
        return self._curves[np.arange(len(quotas)), quotas]

    def outcome(self, quotas: Ints) -> Outcome:
        revenue = self.revenue(quotas)
        possible = self.optimum - self.rule
        captured = (revenue - self.rule) / possible if possible > 1e-9 * self.rule else None
        return Outcome(revenue / self.rule - 1, captured)
