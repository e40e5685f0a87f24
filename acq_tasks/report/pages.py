"""Fill the HTML templates. Every value is escaped unless it is one of our own charts."""

import re

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from acq_tasks.core.numbers import plain_number
from acq_tasks.report.model_words import answer, question, serving
from acq_tasks.runs.forecast import Uplift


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


def forecast(uplift: Uplift) -> str:
    """Format the one forecast of the platform's revenue: a range, until a switchback sets it."""
    return span(uplift) if uplift.launch_uplift is None else change(uplift.launch_uplift)


def forecast_note(uplift: Uplift) -> str:
    ends = "a 90% range" if uplift.launch_uplift is None else f"90% range {span(uplift)}"
    return f"in the platform's revenue, against keeping the previous day's creatives ({ends})"


def named(version: str | None) -> str:
    return f"version {version}" if version else "not stored as a version"


def fixed(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def prose(message: str) -> Markup:
    """Escape a message, and set the commands that it has in backticks as code."""
    # As Markup, the text would escape the tags that are put into it.
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("acq_tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = amount, count, change, span, interval, share, fixed
    words = named, forecast, forecast_note, serving, question, answer, prose
    environment.filters |= {each.__name__: each for each in (*numbers, *words)}
    return environment.get_template(template).render(values)
