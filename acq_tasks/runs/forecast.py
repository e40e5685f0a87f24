"""A run's forecast: the sum of the pairs' own gains, and a range for the platform's."""

import math
from dataclasses import dataclass
from typing import Self

from acq_tasks.core.records import Record
from acq_tasks.model.records import Evidence
from acq_tasks.runs import artifacts
from acq_tasks.runs.launch import Launch
from acq_tasks.runs.run import Run
from acq_tasks.scoring.ranges import Moves

_COMPETITION = (
    "Where advertisers compete, the platform gains less than its pairs do. A switchback would "
    "narrow it."
)
#: Why the range is as wide as it is, until a switchback has measured it
NOTES: dict[Evidence, str] = {
    "prior": "This log does not show what more creatives earn, so the curves rest on a prior, and "
    "the range reaches down to no effect. Random nudges of some quotas would narrow it "
    "(exploration.nudge_share). So would a switchback, which measures the platform's own gain.",
    "log": "A log cannot rule out that advertisers added creatives when demand rose, or that they "
    f"spend a fixed sum, so the range reaches down to almost no effect. {_COMPETITION}",
    "randomised": "The curves rest on quotas that were set at random, which show each pair's own "
    f"gain but leave the range wide. {_COMPETITION}",
}


class Uplift(Record):
    """Changes relative to the revenue at the current quotas. None where those earn nothing."""

    predicted_uplift: float | None  #: The sum of the pairs' own gains
    #: A 90% range for the platform's gain. After a switchback, it may lie wholly below that sum.
    predicted_uplift_low: float | None = None
    predicted_uplift_high: float | None = None
    #: The estimate of the platform's gain, once a switchback is long enough to give a range
    launch_uplift: float | None = None


@dataclass(frozen=True)
class Forecast:
    evidence: Evidence
    current_revenue: float
    moves: Moves
    launch: Launch | None = None

    @classmethod
    def of(cls, run: Run, launch: Launch | None) -> Self:
        revenue = run.plan.predicted_current_revenue
        return cls(run.training.evidence, revenue, artifacts.moves(run), launch)

    @property
    def realised_share(self) -> float | None:
        return self.launch.realised_share if self.launch else None

    def uplift(self, revenue: float, gained: float | None = None) -> Uplift:
        """Forecast a plan. ``gained`` is the part of ``revenue`` that raises add."""
        if (before := self.current_revenue) <= 0:
            return Uplift(**dict.fromkeys(Uplift.model_fields))
        own_gains, launch = revenue / before - 1, None
        if self.launch and self.launch.share_range:
            launch = own_gains * self.launch.realised_share
            ends = [own_gains * share for share in self.launch.share_range]
        else:
            gained = float(self.moves.expected[0]) if gained is None else gained
            lost, randomised = gained + before - revenue, self.evidence == "randomised"
            ends = [
                own_gains,
                *(x / before for x in self.moves.change_range(gained, lost, randomised)),
            ]
        # Outward to the tenth of a point that is shown, so "+0.0%" does include no effect.
        return Uplift(
            predicted_uplift=own_gains,
            predicted_uplift_low=max(math.floor(round(1000 * min(ends), 6)) / 1000, -1),
            predicted_uplift_high=math.ceil(round(1000 * max(ends), 6)) / 1000,
            launch_uplift=launch,
        )
