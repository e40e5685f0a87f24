"""How sure a run's forecasts are."""

import math
from dataclasses import dataclass
from typing import Self

from acq_tasks.core.records import Record
from acq_tasks.model.records import Evidence
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.scoring.ranges import Moves

_NARROW = "Random nudges (exploration.nudge_share) or an experiment would narrow it."
#: Why the range is as wide as it is
NOTES: dict[Evidence, str] = {
    "prior": "The curves rest on a prior, not on changes of quota in this log, so the range "
    f"reaches down to almost no effect. {_NARROW}",
    "log": "A log cannot rule out that advertisers added creatives when demand rose, or that they "
    f"spend a fixed sum, so the range reaches down to almost no effect. {_NARROW}",
    "randomised": "The curves rest on quotas that were set at random. Advertisers share one "
    "audience, so the whole platform can still gain less than its pairs do.",
}


class Uplift(Record):
    """Revenue over that at the current quotas, less 1. None where those earn nothing."""

    predicted_uplift: float | None
    #: A 90% range
    predicted_uplift_low: float | None = None
    predicted_uplift_high: float | None = None


@dataclass(frozen=True)
class Forecast:
    evidence: Evidence
    current_revenue: float
    moves: Moves

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run.training.evidence, run.plan.predicted_current_revenue, artifacts.moves(run))

    def uplift(self, revenue: float, gained: float | None = None) -> Uplift:
        """``gained`` is the part of ``revenue`` that raises add; by default, the run's own."""
        before, low, high = self.current_revenue, None, None
        if before > 0:
            gained = float(self.moves.expected[0]) if gained is None else gained
            ends = self.moves.change_range(
                gained, gained + before - revenue, self.evidence == "randomised"
            )
            # Outward to the tenth of a point that is shown, so "+0.0%" does include no effect.
            low, high = (
                max(outward(round(1000 * end / before, 6)) / 1000, -1)
                for outward, end in zip((math.floor, math.ceil), ends, strict=True)
            )
        uplift = revenue / before - 1 if before > 0 else None
        if uplift is not None and low is not None and high is not None:
            low, high = min(low, uplift), max(high, uplift)
        return Uplift(predicted_uplift=uplift, predicted_uplift_low=low, predicted_uplift_high=high)
