"""From a day's resolved rows to its tables and totals."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Mask
from acq_tasks.core.columns import DEFAULT_ID, LIMITS, METRICS, SPARSE
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.ingest.columns.rows import UNDATED
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.days.audit import suspect_rows
from acq_tasks.ingest.store.days.roll_up import roll_up
from acq_tasks.ingest.store.row_files import rows_sql
from acq_tasks.storage.database import Database, bucket_filter

_UNIT = "bucket, account_id, photo_id, campaign_id, unit_id"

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
    rows: pa.Table,
    day: str,
    inventory: Sequence[CachedSource],
    mapped: Collection[str],
    buckets: range,
) -> dict[str, pa.Table]:
    """Make the tables from the day's ``rows`` in ``buckets``. The log has ``mapped`` columns."""
    tables = {}
    if any(name in mapped for name in LIMITS):
        stated = rows.select(["bucket", "account_id", "campaign_id", "unit_id", "revenue", *LIMITS])
        database.register("resolved", stated)
        tables["limits"] = database.sql(_LIMITS).to_arrow_table()
    rows = rows.append_column("listed", [pa.nulls(len(rows), pa.float64())])
    if inventory:
        has_units = "campaign_id" in mapped or "unit_id" in mapped
        rows = _with_inventory(database, rows, day, inventory, has_units, buckets)
    has_status = any("status" in each for each in (mapped, *(s.mapping for s in inventory)))
    return roll_up(database, rows.append_column("counts", [_counts(rows)]), has_status) | tables


def day_totals(rows: pa.Table, pairs: pa.Table) -> dict[str, float]:
    """Count a day's rows, pairs and revenue. The totals of a day's parts can be added."""
    counts = _counts(rows)
    revenue, impressions = (rows[name].to_numpy() for name in ("revenue", "impressions"))
    creatives, earned = pairs["creatives"].to_numpy(), pairs["revenue"].to_numpy()
    delivering = creatives > 0 if "live" in pairs.column_names else np.ones(len(pairs), bool)
    earning = delivering & (earned > 0)
    masks = {
        "rows": counts,
        "negative_rows": revenue < 0,
        "earning_rows": revenue > 0,
        "idle_rows": counts & (revenue == 0) & (impressions == 0),
        "suspects": counts & suspect_rows(rows),
        "off_rows": ~counts,
        "pairs": delivering,
        "earning_pairs": earning,
    }
    return {
        **{name: int(np.count_nonzero(mask)) for name, mask in masks.items()},
        "revenue": float(revenue[np.isfinite(revenue)].sum()),
        "earned": float(earned[earning & np.isfinite(earned)].sum(dtype=np.float64)),
        "creatives": int(creatives[delivering].sum()),
    }


def _counts(rows: pa.Table) -> Mask:
    """Mark the rows that count: those of ads that are on, or that delivered.

    Most exports put today's status on every row, so an ad that is off may well have delivered.
    """
    off = rows["off"].fill_null(False).to_numpy()
    return np.asarray(
        ~off | (rows["revenue"].to_numpy() != 0) | (rows["impressions"].to_numpy() != 0)
    )


def _with_inventory(
    database: Database,
    rows: pa.Table,
    day: str,
    inventory: Sequence[CachedSource],
    has_units: bool,
    buckets: range,
) -> pa.Table:
    """Add what the inventory lists. A creative is off if either it or the log says so."""
    labels = (*SPARSE, *own_dense(rows.column_names), *own_sparse(rows.column_names))
    unit = ", ".join(
        name if has_units else f"'{DEFAULT_ID}' AS {name}" for name in ("campaign_id", "unit_id")
    )
    zeros = ", ".join(f"0.0::DOUBLE AS {name}" for name in METRICS)
    database.register("resolved", rows)
    both = "FROM resolved"
    for source in inventory:
        own_labels = ", ".join(n for n in labels if n in SPARSE or n in source.features)
        both += f"""
            UNION ALL BY NAME
            SELECT DISTINCT bucket, account_id, photo_id, {unit}, creative_id,
                   creatives AS listed, {own_labels}, {zeros},
                   {"off" if "status" in source.mapping else "false"} AS off
            FROM {rows_sql(source.rows)}
            WHERE date IN ('{day}', '{UNDATED}') AND {bucket_filter(buckets)}"""
    merged = [
        *(f"sum({name}) AS {name}" for name in ("creatives", "listed", *METRICS)),
        *(f"{'avg' if own_dense([name]) else 'max'}({name}) AS {name}" for name in labels),
    ]
    # Rows that only count creatives stay apart, since some of those may be off and others not.
    return database.sql(f"""
        SELECT {_UNIT}, creative_id, bool_or(off) AS off, {", ".join(merged)}
        FROM (SELECT DISTINCT * FROM ({both}))
        GROUP BY {_UNIT}, creative_id, if(creative_id IS NULL, (off, listed IS NULL), NULL)
        """).to_arrow_table()
