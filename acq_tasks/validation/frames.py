"""Small frames that stand for a log of any size: a sample, plus every kind of extreme."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from statistics import median

import pandas as pd

from acq_tasks.core.columns import METRICS
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import Database, parquet

_RECENT_DAYS = 7
_SAMPLE_ROWS = 10_000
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
        return float(median(totals[name] for totals in recent))

    def ratio(name: str, at_least: float) -> float | None:
        return latest[name] / usual(name) if usual(name) > at_least else None

    pairs, share = max(latest["pairs"], 1), usual("earning_pairs") / max(usual("pairs"), 1)
    # A change counts as a surprise beyond 0.15 plus three standard errors.
    normal_change = 0.15 + 3 * (max(share * (1 - share), 0.05) / pairs) ** 0.5
    rows = sum(partition.totals["rows"] for partition in partitions.values())
    idle = sum(partition.totals["idle_rows"] for partition in partitions.values())
    negative, earning = latest["negative_rows"], latest["earning_rows"]
    figures = {
        "pairs": latest["pairs"],
        "revenue": latest["revenue"],
        "pairs_to_usual": ratio("pairs", _FEW),
        "earning_pairs_to_usual": ratio("earning_pairs", _FEW if latest["earning_pairs"] else 0),
        "earning_pairs": latest["earning_pairs"],
        "earning_share": latest["earning_pairs"] / pairs,
        "usual_earning_share": share,
        "delivered_share": _delivered_share(
            database, [partitions[day] for day in days[-_RECENT_DAYS - 1 :]]
        ),
        "pairs_to_recent": ratio("pairs", 0),
        "revenue_to_recent": ratio("earned", 0),
        "zero_share_surprise": (share - latest["earning_pairs"] / pairs) / normal_change,
        "negative_revenue_share": negative / (negative + earning) if negative > _FEW_REFUNDS else 0,
        "missing_days": (days[-1] - days[0]).days + 1 - len(days),
        "idle_row_share": None if latest["inventory"] else idle / max(rows, 1),
    }
    return pd.DataFrame([figures], dtype=float).assign(date=str(days[-1]))


def _delivered_share(database: Database, days: Sequence[Partition]) -> float | None:
    """The latest day's revenue over the week's lowest, unless a fifth of large pairs held up."""
    *recent, latest = days
    lowest = min(each.totals["earned"] for each in recent)
    if not 0 < latest.totals["earned"] < lowest / 2:
        return None
    (typical,) = database.sql(f"""
        SELECT quantile_cont(coalesce(now.revenue, 0) / before.revenue, 0.8)
        FROM (FROM {parquet(recent[-1].pairs)} WHERE revenue > 0
              ORDER BY revenue DESC, account_id, photo_id LIMIT {_FEW}) before
        LEFT JOIN {parquet(latest.pairs)} now USING (account_id, photo_id)""").fetchall()[0]
    return float(max(latest.totals["earned"] / lowest, typical))


def feature_frame(database: Database, candidates: Sequence[Path]) -> pd.DataFrame:
    checked = ["days_since_seen", "current_quota", *(f"{name}_{LOOKBACK}" for name in METRICS)]
    database.execute(
        f"CREATE OR REPLACE TEMP VIEW candidates AS SELECT account_id, photo_id, "
        f"{', '.join(checked)} FROM {parquet(candidates)}"
    )
    # DuckDB sorts NaN above every number, so the top rows include any NaN.
    extremes = " UNION ALL ".join(
        f"(SELECT account_id, photo_id FROM candidates ORDER BY {name} {way} NULLS FIRST LIMIT 5)"
        for name in checked
        for way in ("ASC", "DESC")
    )
    frame: pd.DataFrame = database.sql(f"""
        SELECT * FROM candidates SEMI JOIN (
            {extremes}
            UNION ALL (SELECT account_id, photo_id FROM candidates LIMIT {_SAMPLE_ROWS})
            UNION ALL (SELECT account_id, photo_id FROM candidates
                GROUP BY ALL HAVING count(*) > 1 LIMIT 5)
        ) USING (account_id, photo_id) ORDER BY account_id, photo_id""").df()
    return frame
