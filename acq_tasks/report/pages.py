"""Fill the HTML templates. Every value is escaped unless it is one of our own charts."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from acq_tasks.core.numbers import plain_number
from acq_tasks.model.records import Evidence
from acq_tasks.runs.forecast import NOTES, Uplift


def amount(value: float | None) -> str:
    """Format money, in whatever currency the log has."""
    if value is None:
        return "–"
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 0.1 or not value else plain_number(value, 2)


def count(value: int | None) -> str:
    return "–" if value is None else f"{value:,}"


def change(value: float | None) -> str:
    return "–" if value is None else f"{value:+z.1%}"


def span(uplift: Uplift) -> str:
    return interval(uplift.predicted_uplift_low, uplift.predicted_uplift_high)


def interval(low: float | None, high: float | None) -> str:
    return (
        "–" if low is None else f"{change(low)} to {'no limit' if high is None else change(high)}"
    )


def share(value: float | None) -> str:
    return "–" if value is None else f"{value:.0%}"


def basis(uplift: Uplift, evidence: Evidence, realised_share: float | None) -> str:
    """Say what a forecast's range rests on."""
    if uplift.launch_uplift is not None:
        return (
            f"In this home's switchback, the platform got {share(realised_share)} of the pairs' "
            "own predicted gains. The launch's estimate and range are that share of this forecast."
        )
    short = " The switchback so far is too short to give a range." * (realised_share is not None)
    return f"{evidence}. {NOTES[evidence]}{short}"


def named(version: str | None) -> str:
    return f"version {version}" if version else "not stored as a version"


def fixed(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("acq_tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        each.__name__: each
        for each in (amount, count, change, span, interval, share, named, fixed, basis)
    }
    environment.globals["notes"] = NOTES
    return environment.get_template(template).render(values)
