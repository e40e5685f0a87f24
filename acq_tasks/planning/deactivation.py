"""Name the creatives that a unit should deactivate: the weakest first, and new ones last."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.storage.database import Database, past_days

WINDOW_DAYS = 7
#: A creative first seen this recently has not had its chance yet.
NEW_DAYS = 3

_UNIT = "account_id, campaign_id, unit_id, photo_id"


def rank_creatives(
    database: Database, plan: pa.Table, creatives: Mapping[date, Path], day: date, buckets: range
) -> pa.Table:
    """The live creatives of ``plan``'s rows, each with its ``rank`` in the order of leaving.

    ``plan`` has the four ids, ``deactivate`` and ``days_since_seen``. A day on which a creative has
    no row, after its first, counts as one on which it earned nothing.
    """
    database.register("plan", plan)
    days = past_days(creatives, day, buckets)
    oldest = (day - min(creatives)).days
    recent = {d: path for d, path in creatives.items() if (day - d).days <= _latest_backs(plan)}
    return database.sql(f"""
        WITH live AS (
            SELECT {_UNIT}, creative_id, deactivate, days_since_seen,
                   (sum(revenue) / (max(back) - days_since_seen + 1))::FLOAT AS daily_revenue,
                   sum(impressions) / (max(back) - days_since_seen + 1) AS daily_impressions,
                   max(back) <= {min(NEW_DAYS, oldest - 1)} AS new
            FROM ({days}) JOIN plan USING ({_UNIT})
            GROUP BY {_UNIT}, creative_id, deactivate, days_since_seen
            HAVING bool_or(back = days_since_seen AND off IS NOT TRUE)),
        -- An ad that has since appeared under another photo is no longer this one's to deactivate.
        arrivals AS (
            SELECT {_UNIT}, creative_id, max(back) AS back
            FROM ({past_days(recent, day, buckets)})
            SEMI JOIN (FROM plan WHERE days_since_seen > 1) USING (account_id, unit_id)
            GROUP BY ALL)
        SELECT {_UNIT}, creative_id,
               row_number() OVER (PARTITION BY {_UNIT}
                   ORDER BY new, daily_revenue, daily_impressions, creative_id) AS rank,
               daily_revenue, new, deactivate
        FROM live WHERE days_since_seen = 1 OR NOT EXISTS (
            FROM arrivals a WHERE a.back < days_since_seen AND a.creative_id = live.creative_id
                AND a.account_id = live.account_id AND a.campaign_id = live.campaign_id
                AND a.unit_id = live.unit_id)
        """).to_arrow_table()


def to_deactivate(ranked: pa.Table) -> pa.Table:
    named = ranked.filter(pc.field("rank") <= pc.field("deactivate")).drop_columns("deactivate")
    return named.sort_by([(name, "ascending") for name in (*_UNIT.split(", "), "rank")])


def _latest_backs(plan: pa.Table) -> int:
    return int(pc.max(plan["days_since_seen"]).as_py() or 1)
