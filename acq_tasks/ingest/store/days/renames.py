"""Let a creative's history follow it when its campaign, unit or photo gets another name."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import pyarrow as pa

from acq_tasks.core.id_columns import with_id_types
from acq_tasks.ingest.columns.identity import LABELS, with_place
from acq_tasks.storage.database import BUCKETS, Database, parquet, past_days

_CREATIVE = "account_id, creative_id, place"


def find_renames(
    database: Database,
    creatives: Mapping[date, Path],
    day: date,
    names: frozenset[str],
    shared: Sequence[Path],
) -> pa.Table:
    """Each creative's latest labels, for each day on which it had others: ``back`` days before.

    ``names`` are the labels that hold names. Another photo *id* is a new photo, which starts
    afresh, unless the files ``shared`` list the ad as one that shows several at once.
    """
    placed = with_place(f"({past_days(creatives, day, range(BUCKETS))})", names, "back")
    photo_follows = str("photo_id" in names)
    if shared:
        ads = f"SELECT (account_id, creative_id) FROM {parquet(shared)}"
        photo_follows += f" OR (account_id, creative_id) IN ({ads})"
    return database.sql(f"""
        FROM (SELECT account_id, creative_id, back, campaign_id, unit_id, photo_id,
                     arg_min(campaign_id, back) OVER one AS new_campaign_id,
                     arg_min(unit_id, back) OVER one AS new_unit_id,
                     CASE WHEN {photo_follows} THEN arg_min(photo_id, back) OVER one
                          ELSE photo_id END AS new_photo_id
              FROM ({placed}) WINDOW one AS (PARTITION BY {_CREATIVE}))
        WHERE (campaign_id, unit_id, photo_id) != (new_campaign_id, new_unit_id, new_photo_id)
        ORDER BY ALL""").to_arrow_table()


def rename(database: Database, rows: pa.Table, renames: pa.Table) -> pa.Table:
    """Give the rows their creatives' latest labels."""
    database.register("renames", renames)
    database.register("logged", with_id_types(rows))
    labels = ", ".join(f"coalesce(new_{name}, logged.{name}) AS {name}" for name in LABELS)
    return database.sql(f"""
        SELECT logged.* REPLACE ({labels}) FROM logged
        LEFT JOIN renames USING (account_id, creative_id, {", ".join(LABELS)})""").to_arrow_table()
