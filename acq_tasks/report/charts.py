"""Charts as inline SVG, whose colours follow the page's light or dark theme."""

import io
import re
import threading
from collections.abc import Callable, Mapping, Sequence

import matplotlib as mpl
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.numbers import plain_number

Numbers = Floats | Ints | Sequence[float]
#: Places, and the low and the high end at each
Band = tuple[Numbers, Numbers, Numbers]

# Stand-ins that are swapped for the style sheet's variables.
_COLOURS = {"ink": "#010101", "line": "#020202", **{f"c{n}": f"#0{n + 3}0303" for n in range(6)}}
INK, SERIES = _COLOURS["ink"], [_COLOURS[f"c{n}"] for n in range(6)]
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "acq",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "legend.frameon": False,
    **dict.fromkeys(("axes.edgecolor", "grid.color"), _COLOURS["line"]),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}
# The style is global while a chart is drawn, and the Airflow page draws in many threads.
_DRAWING = threading.Lock()


def chart(x_label: str, y_label: str, draw: Callable[[Axes], object]) -> Markup:
    with _DRAWING, mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(5.6, 3.1), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.yaxis.set_major_formatter(FuncFormatter(_short))
        axes.yaxis.set_minor_locator(NullLocator())
        if len(axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize=8, borderpad=0)
        text = io.StringIO()
        figure.savefig(
            text,
            format="svg",
            transparent=True,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    svg = text.getvalue().partition("<svg ")[2]
    svg = re.sub(r'\s*(xmlns(:xlink)?|width|height)="[^"]*"', "", svg, count=4)
    svg = re.sub(r"font-family: [^;\"]*", "font-family: inherit", svg)
    for name, colour in _COLOURS.items():
        svg = svg.replace(f": {colour}", f": var(--{name})")
    return Markup(f'<svg role="img" aria-label="{escape(y_label)} by {escape(x_label)}" {svg}')


def bars(
    x_label: str,
    y_label: str,
    groups: Sequence[str],
    series: Mapping[str, Numbers],
    log: bool = False,
) -> Markup:
    def draw(axes: Axes) -> None:
        width, middles = 0.8 / len(series), np.arange(len(groups))
        for at, (label, heights) in enumerate(series.items()):
            offset = (at - (len(series) - 1) / 2) * width
            colour = SERIES[(at - len(series) + 1) % len(SERIES)]
            axes.bar(middles + offset, heights, width, label=label, color=colour, log=log)
        slanted = sum(map(len, groups)) > 60
        axes.set_xticks(middles, groups, rotation=35 * slanted, ha="right" if slanted else "center")

    return chart(x_label, y_label, draw)


def ranges(
    x_label: str, y_label: str, groups: Sequence[str], series: Mapping[str, tuple[Numbers, Numbers]]
) -> Markup:
    """Draw each series as a line from its low to its high end in each group."""

    def draw(axes: Axes) -> None:
        middles = np.arange(len(groups))
        for at, (label, (low, high)) in enumerate(series.items()):
            places = middles + 0.2 * (at - (len(series) - 1) / 2)
            axes.vlines(places, low, high, label=label, color=SERIES[at], linewidth=6)
            axes.plot([*places, *places], [*low, *high], "_", color=SERIES[at], markersize=12)
        axes.set_xticks(middles, groups)
        # Logarithmic down to a hundredth, so that both small and large values can be told apart.
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.3)
        axes.set_ylim(bottom=0)

    return chart(x_label, y_label, draw)


def dots(x_label: str, y_label: str, groups: Sequence[str], values: Numbers) -> Markup:
    """Plot values as dots, for differences so small beside their size that bars would hide them."""

    def draw(axes: Axes) -> None:
        axes.plot(values, "o", color=SERIES[0])
        axes.set_xticks(range(len(groups)), groups, rotation=35, ha="right")

    return chart(x_label, y_label, draw)


def lines(
    x_label: str,
    y_label: str,
    series: Mapping[str, tuple[Numbers, Numbers]],
    marks: Sequence[tuple[int, float, float, bool]] = (),
    log: bool = False,
    band: Band | None = None,
) -> Markup:
    """Plot each series as a line. A mark is (series, x, y, filled)."""

    def draw(axes: Axes) -> None:
        for at, (label, (xs, ys)) in enumerate(series.items()):
            axes.plot(xs, ys, label=label, color=SERIES[at % len(SERIES)])
        if band:
            shade(axes, band)
        for at, x, y, filled in marks:
            axes.plot(
                x, y, "o", color=SERIES[at], fillstyle="full" if filled else "none", clip_on=False
            )
        if log:
            axes.set(xscale="log", yscale="log")
        axes.xaxis.set_major_formatter(FuncFormatter(_short))
        axes.xaxis.set_minor_locator(NullLocator())

    return chart(x_label, y_label, draw)


def shade(axes: Axes, band: Band) -> None:
    axes.fill_between(*band, color=SERIES[0], alpha=0.15, linewidth=0)


def _short(value: float, _: object) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return plain_number(value)
