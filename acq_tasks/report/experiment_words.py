"""An experiment's result in words: first of all, what it measures."""

from acq_tasks.experiment.analysis import Analysis
from acq_tasks.experiment.inference import Interval
from acq_tasks.report.pages import change, interval

#: From `python -m benchmarks.switchback`, in the worlds with 8 bidders
_OVERSTATEMENT = "2 to 3 times"
#: A control arm this far below its forecast is pointed out.
_SHORTFALL = -0.05
_LARGE_MOVE = 0.1
_MEANINGS = {
    "creatives": "Under ACQ, the number of creatives",
    "active_creatives": "Under ACQ, the number of creatives that earn on a day",
    "photos": "Under ACQ, the number of photos",
    "active_photos": "Under ACQ, the number of photos that earn on a day",
}


def effect(analysis: Analysis, name: str, any_time: bool) -> Interval:
    """Return a figure's effect, with the interval that is valid for a running or an ended test."""
    figure = analysis.figures[name]
    if not any_time:
        return figure
    return Interval(estimate=figure.estimate, low=figure.anytime_low, high=figure.anytime_high)


def side_effects(analysis: Analysis, any_time: bool = False) -> list[str]:
    """Point out the figures other than revenue that clearly changed much for the worse."""
    notes = []
    for name, meaning in _MEANINGS.items():
        moved = effect(analysis, name, any_time)
        size = moved.estimate or 0
        if size <= -_LARGE_MOVE and moved.high is not None and moved.high < 0:
            cure = " To spread creatives more evenly, raise allocation.min_quota."
            notes.append(f"{meaning} fell by {-size:.0%}." + cure * (name == "active_photos"))
        elif name == "creatives" and size >= _LARGE_MOVE and moved.low > 0:
            notes.append(
                f"{meaning} rose by {size:.0%}, so a part of any gain is from having more."
            )
    return notes


def headline(analysis: Analysis, any_time: bool = False) -> str:
    revenue = effect(analysis, "revenue", any_time)
    found = f"{change(revenue.estimate)} (95% interval {interval(revenue.low, revenue.high)})"
    if analysis.measures == "launch":
        return f"Turning ACQ on for everyone changed the platform's revenue by {found}."
    text = (
        f"Revenue of treated accounts against control accounts: {found}. This is a difference "
        "between accounts that compete, not what a launch would give. In simulated auctions of 8 "
        f"bidders it was {_OVERSTATEMENT} the launch's effect. A switchback measures a launch."
    )
    if (gap := analysis.control_against_forecast) is not None and gap < _SHORTFALL:
        text += (
            f" On the first days, control accounts earned {-gap:.0%} less than was forecast for "
            "them: unless those days were weak for everyone, the treatment took that from them."
        )
    return text
