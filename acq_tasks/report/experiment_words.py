"""An experiment's result in words: first of all, what it measures."""

from acq_tasks.experiment.analysis import Analysis
from acq_tasks.report.pages import change, interval

#: From `python -m benchmarks.switchback`, in the worlds with 8 bidders
_OVERSTATEMENT = "2 to 3 times"
#: A control arm this far below its forecast is pointed out.
_SHORTFALL = -0.05


def headline(analysis: Analysis, any_time: bool = False) -> str:
    revenue = analysis.figures["revenue"]
    ends = (revenue.anytime_low, revenue.anytime_high) if any_time else (revenue.low, revenue.high)
    effect = f"{change(revenue.estimate)} (95% interval {interval(*ends)})"
    if analysis.measures == "launch":
        return f"A launch would change the platform's revenue by {effect}."
    text = (
        f"Revenue of treated accounts against control accounts: {effect}. This is a difference "
        "between accounts that compete, not what a launch would give. In simulated auctions of 8 "
        f"bidders it was {_OVERSTATEMENT} the launch's effect. A switchback measures a launch."
    )
    if (gap := analysis.control_against_forecast) is not None and gap < _SHORTFALL:
        text += (
            f" On the first days, control accounts earned {-gap:.0%} less than was forecast for "
            "them: unless those days were weak for everyone, the treatment took that from them."
        )
    return text
