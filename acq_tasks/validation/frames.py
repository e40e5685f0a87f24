"""Small frames that stand for a log of any size: a sample, plus every kind of extreme."""

from collections.abc import Mapping, Sequence
from datetime import date
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.columns import METRICS, pair_keys
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import Database, parquet

_RECENT_DAYS = 7
_SAMPLE_ROWS, _EXTREMES = 10_000, 5
_CHECKED = ["days_since_seen", "current_quota", *(f"{name}_{LOOKBACK}" for name in METRICS)]
#: Below this many, a ratio between days is mostly chance, so it can warn but not fail.
_FEW = 30
_FEW_REFUNDS = 10


def delivery_frame(database: Database, partitions: Mapping[date, Partition]) -> pd.DataFrame:
    frame: pd.DataFrame = database.sql(f"""
        SELECT * REPLACE (date::VARCHAR AS date),
               CASE WHEN isnan(creatives) THEN 1 ELSE creatives - floor(creatives) END
                   AS creatives_fraction
        FROM {parquet(each.audit for each in partitions.values())}""").df()
    return frame


def day_frame(database: Database, partitions: Mapping[date, Partition]) -> pd.DataFrame:
    days = sorted(partitions)
    *recent, latest = (partitions[day].totals for day in days[-_RECENT_DAYS - 1 :])

    def usual(name: str) -> float:
        return float(median(getattr(totals, name) for totals in recent))

    def ratio(name: str, at_least: float) -> float | None:
        return getattr(latest, name) / usual(name) if usual(name) > at_least else None

    pairs, share = max(latest.pairs, 1), usual("earning_pairs") / max(usual("pairs"), 1)
    # A change counts as a surprise beyond 0.15 plus three standard errors.
    normal_change = 0.15 + 3 * (max(share * (1 - share), 0.05) / pairs) ** 0.5
    rows = sum(partition.totals.rows for partition in partitions.values())
    idle = sum(partition.totals.idle_rows for partition in partitions.values())
    negative, earning = latest.negative_rows, latest.earning_rows
    figures = {
        "pairs": latest.pairs,
        "revenue": latest.revenue,
        "pairs_to_usual": ratio("pairs", _FEW),
        "earning_pairs_to_usual": ratio("earning_pairs", _FEW if latest.earning_pairs else 0),
        "earning_pairs": latest.earning_pairs,
        "earning_share": latest.earning_pairs / pairs,
        "usual_earning_share": share,
        "delivered_share": _delivered_share(
            database, [partitions[day] for day in days[-_RECENT_DAYS - 1 :]]
        ),
        "pairs_to_recent": ratio("pairs", 0),
        "revenue_to_recent": ratio("earned", 0),
        "zero_share_surprise": (share - latest.earning_pairs / pairs) / normal_change,
        "negative_revenue_share": negative / (negative + earning) if negative > _FEW_REFUNDS else 0,
        "missing_days": (days[-1] - days[0]).days + 1 - len(days),
        "traffic_row_share": None if latest.inventory else 1 - idle / max(rows, 1),
    }
    return pd.DataFrame([figures], dtype=float).assign(date=str(days[-1]))


def _delivered_share(database: Database, days: Sequence[Partition]) -> float | None:
    """Estimate how much of the latest day's revenue has arrived, if it looks cut short.

    That is its revenue over the week's lowest, or more if a fifth of the large pairs held up.
    """
    *recent, latest = days
    lowest = min(each.totals.earned for each in recent)
    if not 0 < latest.totals.earned < lowest / 2:
        return None
    (typical,) = database.sql(f"""
        SELECT quantile_cont(coalesce(now.revenue, 0) / before.revenue, 0.8)
        FROM (FROM {parquet(recent[-1].pairs)} WHERE revenue > 0
              ORDER BY revenue DESC, account_id, photo_id LIMIT {_FEW}) before
        LEFT JOIN {parquet(latest.pairs)} now USING (account_id, photo_id)""").fetchall()[0]
    return float(max(latest.totals.earned / lowest, typical))


def feature_rows(candidates: pa.Table, shards: int) -> pa.Table:
    """Return one shard's part of the features' frame. ``candidates`` must be sorted."""
    table = candidates.select(["account_id", "photo_id", *_CHECKED])
    keys = pair_keys(table)
    repeats = np.flatnonzero(pc.equal(keys[1:], keys[:-1]))[:_EXTREMES]
    rows = [
        np.arange(min(_SAMPLE_ROWS // shards + 2 * _EXTREMES, len(table))),
        repeats,
        repeats + 1,
    ]
    for name in _CHECKED if len(table) > 2 * _EXTREMES else ():
        # NaN, and so a null, sorts above every number.
        order = np.argpartition(table[name].to_numpy(), [_EXTREMES, -_EXTREMES])
        rows += [order[:_EXTREMES], order[-_EXTREMES:]]
    return table.take(np.unique(np.concatenate(rows)))


def feature_frame(shards: Sequence[pa.Table]) -> pd.DataFrame:
    table = pa.concat_tables(shards).sort_by(
        [("account_id", "ascending"), ("photo_id", "ascending")]
    )
    frame: pd.DataFrame = table.to_pandas()
    return frame
