"""Find out why some of a source's rows share their day and their creative.

``rows`` is SQL for the source's rows.
"""

from acq_tasks.core.columns import IDS
from acq_tasks.ingest.columns.unknown_columns import Details
from acq_tasks.ingest.formats.table import RawTable
from acq_tasks.storage.database import Database


def is_numbered_by_photo(database: Database, rows: str) -> bool:
    """Return whether most photos share an id with another, as when each numbers its own from 1."""
    (share,) = database.execute(f"""
        SELECT avg(shares_an_id::INTEGER) FROM (
            SELECT bool_or(is_shared) AS shares_an_id
            FROM (SELECT date, account_id, photo_id,
                         min(photo_id) OVER one_id < max(photo_id) OVER one_id AS is_shared,
                         min(photo_id) OVER account < max(photo_id) OVER account AS has_others
                  FROM {rows}
                  WINDOW account AS (PARTITION BY date, synced // 3600, account_id),
                         one_id AS (PARTITION BY date, synced // 3600, account_id, creative_id))
            WHERE has_others GROUP BY date, account_id, photo_id)""").fetchall()[0]
    return bool((share or 0) > 0.5)


def unknown_differences(
    database: Database, rows: str, table: RawTable, details: Details
) -> list[str]:
    """Warn of the unknown columns in which rows of one day and creative differ."""
    key = f"date, {', '.join(IDS)}, slice, revenue < 0"
    added, unexplained = database.execute(f"""
        SELECT bool_or(details > 1 AND variants = 0), bool_or(rows > versions)
        FROM (SELECT count(*) AS rows, count(DISTINCT detail) AS details,
                     count(variant) AS variants, count(DISTINCT (detail, synced)) AS versions
              FROM {rows} GROUP BY {key})""").fetchall()[0]
    if not (added or unexplained) or not (found := details.differing_columns(across_syncs=added)):
        return []
    headers = " and ".join(repr(table.headers[at]) for at in found)
    return [
        f"{table.name}: rows with the same day and ids differ in {headers}, which ACQ does not "
        f"know{', and were added up' * (not unexplained)}. If that splits an ad's delivery, list "
        "it in input.breakdown. If it is the unit, map it in input.columns.unit_id. If it numbers "
        "the loads, map it in input.columns.synced_at. If it marks outdated rows, remove those."
    ]
