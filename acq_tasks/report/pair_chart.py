"""One pair's curve, with its range and the days that were observed."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from acq_tasks.report.charts import INK, SERIES, chart, shade
from acq_tasks.runs.questions.explain import Explanation


def pair_chart(pair: Explanation) -> Markup:
    reach = 3 * max(pair.quota, pair.current_quota, *(day.quota for day in pair.observed), 4)
    points = [point for point in pair.curve if point.quota <= reach]
    quotas, revenue, low, high = np.array(
        [
            (p.quota, p.predicted_revenue, p.predicted_revenue_low, p.predicted_revenue_high)
            for p in points
        ]
    ).T

    def draw(axes: Axes) -> None:
        edge = min(pair.largest_quota_seen, quotas[-1])
        for label, style, ends in (
            ("Predicted", "-", (0, edge)),
            ("Beyond the data", ":", (edge, None)),
        ):
            part = np.unique(quotas.clip(*ends))
            if len(part) > 1:
                axes.plot(
                    part, np.interp(part, quotas, revenue), style, label=label, color=SERIES[0]
                )
        shade(axes, (quotas, low, high))
        if pair.observed:
            days = np.array([(day.quota, day.revenue) for day in pair.observed]).T
            axes.plot(*days, "x", label="Observed days", color=INK, markersize=4)
        for quota, value, fill in (
            (pair.current_quota, pair.predicted_current_revenue, "none"),
            (pair.quota, pair.predicted_revenue, "full"),
        ):
            axes.plot(quota, value, "o", color=SERIES[0], fillstyle=fill)
        axes.set_ylim(bottom=0)

    return chart("Quota (creatives)", "Revenue a day", draw)
