"""Let an ad's history follow it when its campaign, unit or photo gets another name."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import pyarrow as pa

from acq_tasks.ingest.columns.headers import known, normal
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.storage.database import BUCKETS, Database, past_days

_LABELS = ("campaign_id", "unit_id", "photo_id")
#: Beyond this many rows, a log whose three labels are all ids is trusted to keep them.
_SEARCHED_ROWS = 2_000_000


def may_rename(sources: Sequence[CachedSource], rows: int) -> bool:
    named = any(
        normal(source.mapping[name]) not in known(name, "asset")
        for source in sources
        for name in source.mapping.keys() & set(_LABELS)
    )
    return all(source.identity in ("platform", "id") for source in sources) and (
        named or rows <= _SEARCHED_ROWS
    )


def find_renames(database: Database, creatives: Mapping[date, Path], day: date) -> pa.Table:
    """Each ad's latest labels, once for each day on which it had others: ``back`` days before."""
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE ad_days AS
        SELECT account_id, creative_id, back, max(campaign_id) AS campaign_id,
               max(unit_id) AS unit_id, max(photo_id) AS photo_id,
               count(DISTINCT (campaign_id, unit_id)) AS units,
               count(DISTINCT photo_id) AS photos, sum(revenue) AS revenue
        FROM ({past_days(creatives, day, range(BUCKETS))}) GROUP BY account_id, creative_id,
            back""")
    return database.sql("""
        WITH latest AS (
            SELECT account_id, creative_id, arg_min(campaign_id, back) AS campaign_id,
                   arg_min(unit_id, back) AS unit_id,
                   -- An ad that shows several photos has no one photo to follow.
                   CASE WHEN max(photos) = 1 THEN arg_min(photo_id, back) END AS photo_id
            FROM ad_days
            -- Where creatives are numbered anew in each unit, an id names no ad.
            WHERE account_id NOT IN (SELECT account_id FROM ad_days WHERE units > 1)
            GROUP BY account_id, creative_id)
        SELECT latest.*, back FROM latest JOIN ad_days earlier USING (account_id, creative_id)
        WHERE (latest.campaign_id, latest.unit_id, coalesce(latest.photo_id, earlier.photo_id))
              != (earlier.campaign_id, earlier.unit_id, earlier.photo_id)
        ORDER BY ALL""").to_arrow_table()


def rename(database: Database, renames: pa.Table) -> None:
    """Give the rows of ``resolved`` their ads' latest labels."""
    database.register("renames", renames)
    labels = ", ".join(f"coalesce(renames.{name}, resolved.{name}) AS {name}" for name in _LABELS)
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE renamed AS
        SELECT resolved.* REPLACE ({labels})
        FROM resolved LEFT JOIN renames USING (account_id, creative_id)""")
    database.execute("CREATE OR REPLACE TEMP VIEW resolved AS FROM renamed")
