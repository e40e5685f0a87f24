"""Fill the HTML templates. Every value is escaped unless it is one of our own charts."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def amount(value: float | None) -> str:
    """Money, in whatever currency the log has."""
    if value is None:
        return "–"
    return (
        f"{value:,.0f}"
        if abs(value) >= 1e5
        else f"{value:,.2f}"
        if abs(value) >= 0.1 or not value
        else f"{value:.3g}"
    )


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("acq_tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": amount,
        "count": lambda value: "–" if value is None else f"{value:,}",
        "change": lambda value: "–" if value is None else f"{value:+.1%}",
        "fixed": lambda value, digits=3: (
            "–" if value is None or value != value else f"{value:,.{digits}f}"
        ),
    }
    return environment.get_template(template).render(values)
