"""Name the creatives that a unit should deactivate: the weakest first, and new ones last."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Mask
from acq_tasks.storage.database import open_database, past_days

WINDOW_DAYS = 7
#: A creative first seen this recently has not had its chance yet.
NEW_DAYS = 3

_UNIT = ["account_id", "campaign_id", "unit_id", "photo_id"]


def rank_creatives(
    plan: pa.Table, creatives: Mapping[date, Path], day: date, buckets: range
) -> pa.Table:
    """List the live creatives of ``plan``'s rows, by ``row`` and by ``rank`` in order of leaving.

    ``plan`` has the four ids and ``days_since_seen``. A day on which a creative has no row, after
    its first, counts as one on which it earned nothing.
    """
    unit, ad = ", ".join(_UNIT), "account_id, campaign_id, unit_id, creative_id"
    new_days = min(NEW_DAYS, (day - min(creatives)).days - 1)
    with open_database() as database:
        database.register("plan", plan.append_column("row", [np.arange(len(plan))]))
        return database.sql(f"""
            WITH sightings AS NOT MATERIALIZED ({past_days(creatives, day, buckets)}),
            of_plan AS (
                SELECT row, {ad}, any_value(days_since_seen) AS since, max(back) AS first_back,
                       sum(revenue) AS revenue, sum(impressions) AS impressions
                FROM sightings JOIN plan USING ({unit}) GROUP BY ALL
                HAVING bool_or(back = days_since_seen AND off IS NOT TRUE)),
            -- An ad that has since appeared under another photo is no longer this one's to stop.
            arrivals AS (
                SELECT {ad}, max(back) AS arrived FROM sightings
                WHERE back <= {plan["days_since_seen"].to_numpy().max(initial=1)}
                GROUP BY {ad}, photo_id)
            SELECT row, creative_id, first_back <= {new_days} AS new,
                   (revenue / (first_back - since + 1))::FLOAT AS daily_revenue,
                   row_number() OVER (PARTITION BY row ORDER BY new, daily_revenue,
                       impressions / (first_back - since + 1), creative_id) AS rank
            FROM of_plan ANTI JOIN arrivals
                ON (of_plan.{ad.replace(", ", ", of_plan.")})
                   = (arrivals.{ad.replace(", ", ", arrivals.")}) AND arrived < since
            ORDER BY row, rank""").to_arrow_table()


def to_deactivate(plan: pa.Table, ranked: pa.Table, leaving: Mask) -> pa.Table:
    """Return the ``leaving`` ones of ``ranked``, with their units' ids."""
    named = ranked.filter(leaving)
    table = plan.select(_UNIT).take(named["row"])
    for name in ("creative_id", "rank", "daily_revenue", "new"):
        table = table.append_column(name, named[name])
    return table


def in_export_order(plan: pa.Table) -> pa.Table:
    return plan.sort_by([(name, "ascending") for name in _UNIT])
