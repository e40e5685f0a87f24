"""From a day's resolved rows to its tables and totals."""

from collections.abc import Collection, Mapping, Sequence

import pyarrow as pa

from acq_tasks.core.columns import DEFAULT_ID, IDS, LIMITS, METRICS, SPARSE
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.core.records import Json
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.days.roll_up import roll_up
from acq_tasks.storage.database import Database, parquet

_UNIT = "bucket, account_id, photo_id, campaign_id, unit_id"
_AUDIT_SAMPLE = 500
#: Most exports put today's status on every row. So an ad that is off still counts on the days on
#: which it delivered.
COUNTS = "off IS NOT TRUE OR revenue != 0 OR impressions != 0"
#: Each way in which a row can be out of range. The audit keeps some rows of every combination.
_SIGNS = [
    "versions > 1",
    "creatives != round(creatives)",
    "creatives > 200",
    "creatives > 1e9",
    *(f"{name} < 0" for name in ("creatives", *METRICS)),
    *(f"NOT abs({name}) <= 1e15" for name in METRICS),
]

# A header such as daily_budget does not say whose limit it is. Meta lets a day spend up to 1.75
# times its limit, so a campaign that spends more, or has several limits, shows its units'.
_LIMITS = """
    WITH stated AS (
        SELECT bucket, account_id, campaign_id, unit_id, max(campaign_budget) AS campaign_budget,
               max(unit_budget) AS unit_budget, sum(revenue) AS spend
        FROM resolved GROUP BY ALL),
    judged AS (
        SELECT *, count(*) OVER campaign > 1 AND (
            min(campaign_budget) OVER campaign < max(campaign_budget) OVER campaign
            OR sum(spend) OVER campaign > 1.75 * campaign_budget) AS of_units
        FROM stated WINDOW campaign AS (PARTITION BY account_id, campaign_id))
    SELECT bucket, account_id, campaign_id, unit_id,
           (CASE WHEN NOT of_units THEN campaign_budget END)::FLOAT AS campaign_budget,
           coalesce(unit_budget, CASE WHEN of_units THEN campaign_budget END)::FLOAT AS unit_budget
    FROM judged ORDER BY bucket"""


def day_tables(
    database: Database,
    day: str,
    inventory: Sequence[CachedSource],
    mapped: Collection[str],
    where: str,
    parts: int,
) -> dict[str, pa.Table]:
    """For the buckets ``where``, which are one of ``parts``. ``mapped``: the log's columns."""
    has_units = "campaign_id" in mapped or "unit_id" in mapped
    has_limits = any(name in mapped for name in LIMITS)
    columns = database.sql("FROM resolved").columns
    labels = (*SPARSE, *own_dense(columns), *own_sparse(columns))
    live = "SELECT *, NULL::DOUBLE AS listed FROM resolved"
    if inventory:
        unit = ", ".join(
            name if has_units else f"'{DEFAULT_ID}' AS {name}"
            for name in ("campaign_id", "unit_id")
        )
        zeros = ", ".join(f"0.0::DOUBLE AS {name}" for name in METRICS)
        for source in inventory:
            own_labels = ", ".join(n for n in labels if n in SPARSE or n in source.features)
            live += f"""
                UNION ALL BY NAME
                SELECT DISTINCT bucket, account_id, photo_id, {unit}, creative_id,
                       creatives AS listed, {own_labels}, {zeros},
                       {"off" if "status" in source.mapping else "false"} AS off
                FROM {parquet(source.rows)} WHERE date IN ('{day}', '{UNDATED}') AND {where}"""
        live = f"""
            SELECT DISTINCT * REPLACE (CASE WHEN creative_id IS NULL THEN off
                ELSE bool_or(off) OVER (PARTITION BY {_UNIT}, creative_id) END AS off)
            FROM ({live})"""
    has_status = any(
        "status" in each for each in (mapped, *(source.mapping for source in inventory))
    )

    rows = database.sql(f"""
        SELECT {_UNIT}, creative_id, creatives, listed, {", ".join((*METRICS, *labels))}, off,
               coalesce({COUNTS}, false) AS counts
        FROM ({live})""").to_arrow_table()
    shown = f"SELECT date, {', '.join(IDS)}, creatives, {', '.join(METRICS)}, versions, file, line"
    queries = {
        "audit": f"""
            FROM (
                ({shown} FROM resolved WHERE {" OR ".join(f"({sign})" for sign in _SIGNS)}
                 QUALIFY row_number() OVER (
                    PARTITION BY {", ".join(_SIGNS)} ORDER BY file, line) <= 20)
                UNION ({shown} FROM resolved ORDER BY revenue DESC, file, line LIMIT 5)
                UNION ({shown} FROM resolved ORDER BY hash({", ".join(IDS)})
                       LIMIT {_AUDIT_SAMPLE // parts})
            ) ORDER BY file, line""",
    }
    if has_limits:
        queries["limits"] = _LIMITS
    others = {name: database.sql(query).to_arrow_table() for name, query in queries.items()}
    return roll_up(rows, has_status) | others


def day_totals(database: Database, tables: Mapping[str, pa.Table]) -> Json:
    """Those of several parts add up. ``content`` digests the tables, in any order of rows."""
    names = [name for name in tables if name not in ("audit", "earners", "shared")]
    for name in names:
        database.register(f"built_{name}", tables[name])
    content = " + ".join(
        f"(SELECT coalesce(sum(hash(t)), 0) FROM built_{name} t)" for name in names
    )
    delivering = "creatives > 0" if "live" in tables["pairs"].column_names else "true"
    relation = database.sql(f"""
        FROM (SELECT count(*) AS rows, fsum(revenue) FILTER (isfinite(revenue)) AS revenue,
                count(*) FILTER (revenue < 0) AS negative_rows,
                count(*) FILTER (revenue > 0) AS earning_rows,
                count(*) FILTER (revenue = 0 AND impressions = 0) AS idle_rows,
                count(*) FILTER (versions > 1 OR creatives != round(creatives)) AS suspects
              FROM resolved WHERE {COUNTS}),
             (SELECT count(*) AS off_rows FROM resolved WHERE NOT ({COUNTS})),
             (SELECT count(*) AS pairs, count(*) FILTER (revenue > 0) AS earning_pairs,
                fsum(revenue) FILTER (revenue > 0 AND isfinite(revenue)) AS earned,
                sum(creatives) AS creatives
              FROM built_pairs WHERE {delivering}),
             (SELECT {content} AS content)""")
    values = zip(relation.columns, relation.fetchall()[0], strict=True)
    return {name: value or 0 for name, value in values}
