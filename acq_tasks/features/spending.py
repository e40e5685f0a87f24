"""The campaigns and units that have a daily spending limit: stated, or seen as a ceiling."""

from collections.abc import Mapping
from datetime import date

import pyarrow as pa

from acq_tasks.allocation.limits.spending import FULL
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import Database, past_days

#: One photo's spend is at a ceiling if five days of a week are this near the best. The sum over n
#: equal photos is steadier by chance alone, so it must be nearer by the root of n.
_NEAR_CEILING = 0.05
_CEILING_DAYS = 6
_RECENT_DAYS = 7

_GROUP = "account_id, campaign_id, level, name"
#: Each row of a unit, once for the unit and once for its campaign
_LEVELS = """SELECT *, CASE WHEN level = 'unit' THEN unit_id ELSE campaign_id END AS name
    FROM ({}), (VALUES ('unit'), ('campaign')) levels(level)"""


def find_limits(
    database: Database,
    partitions: Mapping[date, Partition],
    day: date,
    buckets: range,
) -> int:
    """Make the table ``limits``, with a row for each limited group, and return their number.

    It reads the table ``earnings``: the units' ``revenue``, by how many days ``back`` they had it.
    """
    recent = {d: each for d, each in partitions.items() if 0 < (day - d).days <= LOOKBACK}
    stated = (
        "SELECT NULL::VARCHAR AS account_id, '' AS campaign_id, '' AS level, '' AS name, 0.0 AS "
        "limit_"
    )
    if files := {d: each.limits for d, each in recent.items() if each.limits}:
        stated = f"""
            SELECT {_GROUP},
                   arg_max(coalesce(given, 0), (-back, given IS NOT NULL, given)) AS limit_
            FROM (SELECT *, if(level = 'unit', unit_budget, campaign_budget) AS given
                  FROM ({_LEVELS.format(past_days(files, day, buckets))}))
            GROUP BY ALL"""
    days = sum((day - each).days <= _RECENT_DAYS for each in recent)
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE limits AS
        WITH daily AS (
            SELECT {_GROUP}, back, sum(revenue)::FLOAT AS spend,
                   (sum(revenue::DOUBLE ** 2) / sum(revenue) ** 2)::FLOAT AS concentration
            FROM ({_LEVELS.format("FROM earnings WHERE revenue > 0")}) GROUP BY ALL),
        stated AS ({stated}),
        -- Where the log states limits of a kind, a blank one means none.
        told AS (SELECT DISTINCT account_id, level FROM stated WHERE limit_ > 0),
        regulars AS (
            SELECT {_GROUP} FROM daily WHERE back <= {_RECENT_DAYS}
            GROUP BY ALL HAVING count(*) >= {_CEILING_DAYS}),
        ceilings AS (
            SELECT {_GROUP}, max(spend) FILTER (back <= {_RECENT_DAYS}) AS limit_
            FROM daily SEMI JOIN regulars USING ({_GROUP}) ANTI JOIN told USING (account_id, level)
            GROUP BY ALL
            HAVING quantile_disc(spend, 0.3) FILTER (back <= {_RECENT_DAYS})
                   >= limit_ * (1 - {_NEAR_CEILING} * sqrt(median(concentration)))),
        groups AS (
            SELECT *, true AS stated FROM stated WHERE limit_ > 0
            UNION ALL SELECT *, false FROM ceilings)
        SELECT {_GROUP}, stated, limit_::FLOAT AS limit_,
               coalesce(sum(least(spend, limit_)) FILTER (back <= {_RECENT_DAYS})
                   / least(max(back), {days}), 0)::FLOAT AS spend,
               count(*) FILTER (spend >= {FULL} * limit_) > 1 AS reached
        FROM groups LEFT JOIN daily USING ({_GROUP}) GROUP BY {_GROUP}, stated, limit_""")
    return int(database.sql("SELECT count(*) FROM limits").fetchall()[0][0])


def limit_shares(database: Database, units: pa.Table) -> pa.Table:
    """Return a row for each candidate in each limited group, with its ``share`` of revenue there.

    ``units`` has ``pair``, the ids, ``revenue`` and ``current_quota``. Rows are sorted by group.
    """
    database.register("candidate_units", units)
    shares = """SELECT *, coalesce(
        greatest(revenue, 0) / nullif(sum(greatest(revenue, 0)) OVER (PARTITION BY pair), 0),
        1 / count(*) OVER (PARTITION BY pair)) AS share
        FROM candidate_units SEMI JOIN limits USING (account_id)"""
    return database.sql(f"""
        SELECT pair, dense_rank() OVER (ORDER BY {_GROUP}) - 1 AS group, level, name,
               limit_ AS limit, spend, stated, sum(share)::FLOAT AS share
        FROM ({_LEVELS.format(shares)}) JOIN limits USING ({_GROUP})
        GROUP BY pair, {_GROUP}, limit_, spend, stated ORDER BY "group", pair""").to_arrow_table()


def held_pairs(
    database: Database, partitions: Mapping[date, Partition], day: date, buckets: range
) -> pa.Table:
    """Return the pairs that ever ran in a group that reaches its limit."""
    files = {each: partition.units for each, partition in partitions.items()}
    return database.sql(f"""
        SELECT DISTINCT account_id, photo_id FROM ({_LEVELS.format(past_days(files, day, buckets))})
        SEMI JOIN (FROM limits WHERE reached) USING ({_GROUP})""").to_arrow_table()
