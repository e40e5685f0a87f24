"""Name the creatives that a unit should deactivate: the weakest first, and new ones last."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pyarrow as pa

from acq_tasks.storage.database import Database, past_days

WINDOW_DAYS = 7
#: A creative first seen this recently has not had its chance yet.
NEW_DAYS = 3

_UNIT = "account_id, campaign_id, unit_id, photo_id"


def choose_creatives(
    database: Database, plan: pa.Table, creatives: Mapping[date, Path], day: date, buckets: range
) -> pa.Table:
    """``plan`` has the four ids, ``deactivate`` and ``days_since_seen``."""
    database.register("plan", plan)
    days = past_days(creatives, day, buckets)
    oldest = (day - min(creatives)).days
    return database.sql(f"""
        WITH live AS (
            SELECT {_UNIT}, creative_id, deactivate,
                   avg(revenue)::FLOAT AS daily_revenue,
                   avg(impressions)::FLOAT AS daily_impressions,
                   max(back) <= {min(NEW_DAYS, oldest - 1)} AS new
            FROM ({days}) JOIN plan USING ({_UNIT})
            GROUP BY ALL HAVING bool_or(back = days_since_seen AND off IS NOT TRUE))
        SELECT {_UNIT}, creative_id,
               row_number() OVER (PARTITION BY {_UNIT}
                   ORDER BY new, daily_revenue, daily_impressions, creative_id) AS rank,
               daily_revenue, new
        FROM live QUALIFY rank <= deactivate ORDER BY {_UNIT}, rank""").to_arrow_table()
