"""The forms in which ad platforms export a log.

Each function takes a whole log with a row for each live creative and day, from any world. In most
forms, the count of a pair's creatives comes to depend on how well the day went.
"""

from collections.abc import Callable, Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.columns import AMOUNTS
from acq_tasks.core.errors import InputError

#: By default, this share of the positive amounts is small enough to be hidden.
_SMALL_SHARE = 0.3


def with_todays_status(rows: pa.Table, paused_share: float = 0.0) -> pa.Table:
    """Put on every row the status that its creative had when the log was exported.

    Those that are not live on the last day are paused, and so is ``paused_share`` of the others.
    """
    live = rows.filter(pc.field("date") == pc.max(rows["date"]))["creative_id"].unique()
    live = live.filter(np.random.default_rng(0).random(len(live)) >= paused_share)
    status = pc.if_else(pc.is_in(rows["creative_id"], live), "active", "paused")
    return rows.append_column("status", status)


def without_idle_ads(rows: pa.Table) -> pa.Table:
    """List a creative only on the days when it delivered."""
    return rows.filter((pc.field("impressions") > 0) | (pc.field("revenue") > 0))


def without_small_amounts(rows: pa.Table, least: float | None = None) -> pa.Table:
    """List a creative only on the days when it earned at least ``least``."""
    return rows.filter(_is_shown(rows, least))


def with_small_amounts_as_zero(rows: pa.Table, least: float | None = None) -> pa.Table:
    """Keep every row, but show no revenue where it is below ``least``."""
    is_shown = _is_shown(rows, least)
    for name in (name for name in AMOUNTS if name in rows.column_names):
        shown = pc.if_else(is_shown, rows[name], 0)
        rows = rows.set_column(rows.column_names.index(name), name, shown)
    return rows


#: In the order in which they combine. The status comes first, since it needs every row.
FORMS: dict[str, Callable[[pa.Table], pa.Table]] = {
    "whole": lambda rows: rows,
    "status": with_todays_status,
    "no-idle": without_idle_ads,
    "no-small": without_small_amounts,
    "zero-small": with_small_amounts_as_zero,
}


def exported(rows: pa.Table, forms: Collection[str]) -> pa.Table:
    """Apply some of the ``FORMS``, by name."""
    for name in (name for name in forms if name not in FORMS):
        raise InputError(f"{name!r} is not a form of export. Choose from {', '.join(FORMS)}.")
    for form in (form for name, form in FORMS.items() if name in forms):
        rows = form(rows)
    return rows


def _is_shown(rows: pa.Table, least: float | None) -> pa.ChunkedArray:
    if least is None:
        earned = rows["revenue"].filter(pc.greater(rows["revenue"], 0))
        least = pc.quantile(earned, _SMALL_SHARE)[0].as_py() or 0.0
    return pc.greater_equal(rows["revenue"], least)
