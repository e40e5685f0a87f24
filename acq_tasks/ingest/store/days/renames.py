"""Let a creative's history follow it when its campaign, unit or photo gets another name."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.ingest.columns.identity import LABELS, has_ad_ids, with_place
from acq_tasks.ingest.store.cached_source import CachedSource, common_identity
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import BUCKETS, Database, open_database, parquet, past_days

_CREATIVE = "account_id, creative_id, place"


def find_renames(
    days: Mapping[str, Partition], sources: Sequence[CachedSource]
) -> dict[str, pa.Table]:
    """Return, for each day on which creatives had other labels, those and their latest ones.

    Only a column of names can be renamed. Another photo *id* is a new photo, which starts afresh,
    unless the ad is one that shows several at once.
    """
    identity, names = common_identity(sources)
    shared = [partition.shared for partition in days.values() if partition.shared]
    if not (has_ad_ids(identity) and (names or shared)):
        return {}
    creatives = {date.fromisoformat(day): partition.creatives for day, partition in days.items()}
    last = max(creatives)
    placed = with_place(f"({past_days(creatives, last, range(BUCKETS))})", names, "back")
    photo_follows = str("photo_id" in names)
    if shared:
        ads = f"SELECT (account_id, creative_id) FROM {parquet(shared)}"
        photo_follows += f" OR (account_id, creative_id) IN ({ads})"
    with open_database() as database:
        renames = database.sql(f"""
            FROM (SELECT account_id, creative_id, back, campaign_id, unit_id, photo_id,
                         arg_min(campaign_id, back) OVER one AS new_campaign_id,
                         arg_min(unit_id, back) OVER one AS new_unit_id,
                         CASE WHEN {photo_follows} THEN arg_min(photo_id, back) OVER one
                              ELSE photo_id END AS new_photo_id
                  FROM ({placed}) WINDOW one AS (PARTITION BY {_CREATIVE}))
            WHERE (campaign_id, unit_id, photo_id) != (new_campaign_id, new_unit_id, new_photo_id)
            ORDER BY ALL""").to_arrow_table()
    return {
        str(last - timedelta(back)): renames.filter(pc.field("back") == back).drop_columns("back")
        for back in renames["back"].unique().to_pylist()
    }


def rename(database: Database, rows: pa.Table, renames: pa.Table) -> pa.Table:
    """Give the rows their creatives' latest labels."""
    database.register("renames", renames)
    database.register("logged", rows)
    labels = ", ".join(f"coalesce(new_{name}, logged.{name}) AS {name}" for name in LABELS)
    return database.sql(f"""
        SELECT logged.* REPLACE ({labels}) FROM logged
        LEFT JOIN renames USING (account_id, creative_id, {", ".join(LABELS)})""").to_arrow_table()
