"""A run's forecast: the sum of the pairs' own gains, and a range for the platform's."""

import math
from dataclasses import dataclass
from typing import Self

from acq_tasks.core.records import Record
from acq_tasks.model.records import Evidence
from acq_tasks.runs import artifacts
from acq_tasks.runs.launch import Launch, launch_of
from acq_tasks.runs.run import Run
from acq_tasks.scoring.ranges import Moves

_SOURCES: dict[Evidence, str] = {
    "prior": "general assumptions: your log does not show what more creatives earn",
    "log": "past changes in your log, not on an experiment",
    "randomised": "quotas that were set at random, which show each photo's own gain",
}
#: Why the range is as wide as it is, until a switchback has measured it
_DOUBTS: dict[Evidence, str] = {
    "prior": "Random nudges of some quotas (exploration.nudge_share) would show that. Until then, "
    "the true gain may be nothing.",
    "log": "Advertisers may have added creatives because demand rose, and may gain at each "
    "other's expense, so the true gain may be close to nothing.",
    "randomised": "Advertisers may gain at each other's expense, so the true gain may be less.",
}


def basis(evidence: Evidence, launch: Launch | None) -> str:
    """Say what a version's forecasts rest on. Every page and command takes its words from here."""
    if launch and launch.share_range:
        return (
            f"Each photo's curve is based on {_SOURCES[evidence]}. The forecast for the whole "
            "platform is then scaled by a switchback test, in which "
            f"{launch.realised_share:z.0%} of the predicted gain came true."
        )
    cure = (
        "The switchback test is still too short to tell."
        if launch
        else "A switchback test would measure it."
    )
    return f"Based on {_SOURCES[evidence]}. {_DOUBTS[evidence]} {cure}"


class Uplift(Record):
    """Changes relative to the revenue at the current quotas. None where those earn nothing."""

    predicted_uplift: float | None  #: The sum of the pairs' own gains
    #: A 90% range for the platform's gain. After a switchback, it may lie wholly below that sum.
    predicted_uplift_low: float | None = None
    predicted_uplift_high: float | None = None
    #: The estimate of the platform's gain, once a switchback is long enough to give a range
    launch_uplift: float | None = None

    @property
    def estimate(self) -> float | None:
        """The platform's gain. Until a switchback, as if advertisers did not compete."""
        return self.predicted_uplift if self.launch_uplift is None else self.launch_uplift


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

    @classmethod
    def stored(cls, run: Run) -> Self:
        return cls.of(run, launch_of(run))

    @property
    def realised_share(self) -> float | None:
        return self.launch.realised_share if self.launch else None

    def uplift(self, revenue: float, gained: float | None = None) -> Uplift:
        """Forecast a plan. ``gained`` is the part of ``revenue`` that raises add."""
        if (before := self.current_revenue) <= 0:
            return Uplift(**dict.fromkeys(Uplift.model_fields))
        own_gains, launch = revenue / before - 1, None
        gained = float(self.moves.expected[0]) if gained is None else gained
        lost = gained + before - revenue
        if self.launch and self.launch.share_range:
            launch = estimate = own_gains * self.launch.realised_share
            changes = self.moves.measured_range(gained, lost, self.launch.share_range)
        else:
            estimate = own_gains
            changes = self.moves.change_range(gained, lost, self.evidence == "randomised")
        ends = [estimate, *(change / before for change in changes)]
        # Outward to the tenth of a point that is shown, so "+0.0%" does include no effect.
        return Uplift(
            predicted_uplift=own_gains,
            predicted_uplift_low=max(math.floor(round(1000 * min(ends), 6)) / 1000, -1),
            predicted_uplift_high=math.ceil(round(1000 * max(ends), 6)) / 1000,
            launch_uplift=launch,
        )
