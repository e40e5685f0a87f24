"""A pair's features for a day, from the 14 days before it and nothing later."""

from datetime import date

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.features.history import History

WINDOWS = (1, 3, 7, 14)
LOOKBACK = WINDOWS[-1]
ACCOUNT_WINDOW = 7
PAST_QUOTAS = [f"quota_{back}" for back in range(1, LOOKBACK + 1)]


def candidate_rows(history: History, day: date, candidate_days: int) -> Ints:
    at = history.index(day)
    return np.flatnonzero(history.seen[at - candidate_days : at].any(0))


def pair_features(history: History, day: date, rows: Ints) -> pa.Table:
    """Return the ids and features of the given pairs, each of which was seen in the lookback.

    ``revenue_7`` is the sum over the 7 days before ``day``, and ``days_7`` counts those on which
    the pair was seen. ``exposure`` sums log(1 + creatives). ``quota_2`` is the creative count two
    days before ``day``. A label or one of the user's own features has its latest known value.
    """
    end = history.index(day)
    past = slice(end - LOOKBACK, end)

    def newest_first(values: Floats | Ints) -> Floats:
        return np.asarray(values[past].take(rows, axis=1)[::-1])

    seen = newest_first(history.seen.view(np.uint8))
    daily = {name: newest_first(values) for name, values in history.metrics.items()}
    daily |= {
        "days": seen,
        "exposure": np.log1p(daily["creatives"]),
        "earning_days": daily["revenue"] > 0,
    }
    columns: dict[str, object] = {}
    for name, values in daily.items():
        total, done = np.zeros(len(rows), np.float32), 0
        for window in WINDOWS:
            # Day by day, so that a pair's sums do not depend on which pairs share its shard.
            for values_of_day in values[done:window]:
                total += values_of_day
            columns[f"{name}_{window}"], done = total.copy(), window
    columns["best_revenue_14"] = daily["revenue"].max(0)
    last_seen = _latest(history.seen[past], rows)
    columns["days_since_seen"] = LOOKBACK - last_seen
    columns["current_quota"] = history.metrics["creatives"][past][last_seen, rows].astype(np.int32)
    # A pair that is there on the log's first day may be any age, so it counts as old.
    oldest = LOOKBACK - history.logged[past].argmax()
    age = _latest(history.seen[past][::-1], rows) + 1
    columns["age"] = np.where(age == oldest, LOOKBACK, age).astype(np.int16)
    for name, quotas in zip(PAST_QUOTAS, daily["creatives"], strict=True):
        columns[name] = quotas.astype(np.int32)
    columns |= _account_context(history, end, rows)
    for name, indices in history.labels.items():
        codes = indices[past][_latest(indices[past], rows), rows]
        columns[name] = pa.array(history.names, pa.string()).take(codes)
    for name, numbers in history.numbers.items():
        columns[name] = numbers[past][_latest(np.isfinite(numbers[past]), rows), rows]
    columns["weekday"] = np.full(len(rows), day.weekday(), np.int8)
    ids = history.ids.take(rows)
    return pa.table({"account_id": ids["account_id"], "photo_id": ids["photo_id"], **columns})


def recent_days(history: History, day: date, rows: Ints) -> pa.Table:
    """Return ``quota_k`` and ``revenue_k`` for k days before ``day``, to show beside a curve."""
    end = history.index(day)
    return pa.table(
        {
            f"{name}_{back}": history.metrics[metric][end - back].take(rows)
            for name, metric in (("quota", "creatives"), ("revenue", "revenue"))
            for back in range(1, LOOKBACK + 1)
        }
    )


def past_quotas(features: pa.Table) -> Ints:
    """Return each pair's creatives on the days of the lookback, newest first: (N, days)."""
    return np.stack([features[name].to_numpy() for name in PAST_QUOTAS]).T


def _latest(values: Ints | Mask, rows: Ints) -> Ints:
    """Return the last day on which each of these columns of (T, N) is not 0, or else T - 1."""
    days_back = (values[::-1].take(rows, axis=1) != 0).argmax(0)
    return np.asarray(len(values) - 1 - days_back, np.int16)


def _account_context(history: History, end: int, rows: Ints) -> dict[str, Floats]:
    week = slice(end - ACCOUNT_WINDOW, end)
    daily = {name: history.metrics[name][week] for name in ("revenue", "impressions", "creatives")}
    daily |= {"days": history.seen[week].view(np.uint8), "earning_days": daily["revenue"] > 0}
    return {
        f"account_{name}_7": np.bincount(history.account, values.sum(0, dtype=np.float64))[
            history.account[rows]
        ].astype(np.float32)
        for name, values in daily.items()
    }
