"""What did ACQ earn? Only a switchback's measurement counts as an answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from acq_tasks.report.experiment_words import effect, side_effects
from acq_tasks.report.pages import change, interval
from acq_tasks.runs.results import Results


@dataclass(frozen=True)
class Gain:
    figure: str
    meaning: str
    cautions: Sequence[str] = ()


def measured_gain(results: Results | None) -> Gain:
    switchback = results.switchback if results else None
    if not (results and switchback):
        return Gain("Not measured", _how_to_measure(results))
    running, revenue = results.is_running(switchback), switchback.figures["revenue"]
    if revenue.estimate is None or revenue.high is None:
        state = "is still" if running else "was"
        return Gain(
            "Not measured",
            f"The switchback test that began on {switchback.start} {state} too short to tell.",
            switchback.warnings,
        )
    valid = effect(switchback, "revenue", any_time=running)
    ends, doubts = f" (95% interval {interval(valid.low, valid.high)})", []
    if valid.high is None:
        ends, doubts = "", ["The test is still running, and it is too early to rely on this."]
    elif valid.low <= 0 <= valid.high:
        doubts = ["This test cannot tell that from no change."]
    return Gain(
        change(revenue.estimate) + " so far" * running,
        f"in the platform's revenue, against days without ACQ{ends}. From a switchback test, "
        f"which turned ACQ on and off from {switchback.start} to {switchback.end}.",
        [*doubts, *side_effects(switchback, running), *switchback.warnings],
    )


def _how_to_measure(results: Results | None) -> str:
    how = (
        "To measure it, run a switchback test, which turns ACQ on and off by day. "
        "`acq experiment --plan` gives the settings, and the days that it needs."
    )
    if results and results.experiment:
        return f"The experiment below compares accounts, which overstates the gain. {how}"
    return "An experiment has begun, and has no result yet." if results and results.pending else how
