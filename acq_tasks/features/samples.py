"""Training samples: a past day's candidates, their features, and what they then earned."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import SIGNALS
from acq_tasks.features.history import History
from acq_tasks.features.windows import candidate_rows, pair_features


@dataclass(frozen=True)
class SampleRates:
    """Chances of being kept, set from the whole day's totals so that all shards agree."""

    zero: float
    positive: float
    per_revenue: float  #: Added for each unit of revenue, so the rare large earners all stay

    @classmethod
    def for_day(cls, size: float, pairs: int, earning_pairs: int, revenue: float) -> "SampleRates":
        if pairs <= size:
            return cls(1, 1, 0)
        positive = min(0.3 * size / max(earning_pairs, 1), 1)
        zero = (0.7 * size - positive * earning_pairs) / max(pairs - earning_pairs, 1)
        return cls(zero, positive, 0.3 * size / revenue if revenue else 0)


def day_samples(history: History, day: date, candidate_days: int, rates: SampleRates) -> pa.Table:
    """Sample a day's candidates: their features, ``day``, ``quota``, ``SIGNALS`` and two weights.

    ``weight`` is 1 / the chance of being kept. ``even_weight`` undoes only the part of that chance
    which depends on the day's own revenue, so it is at most 1. A candidate that has no row on the
    day has a quota of 0.
    """
    at, rows = history.index(day), candidate_rows(history, day, candidate_days)
    revenue, quota = history.metrics["revenue"][at, rows], history.metrics["creatives"][at, rows]
    recent = history.metrics["revenue"][at - 7 : at].max(0)[rows]
    least = np.minimum(
        min(rates.zero, rates.positive) + rates.per_revenue * np.nan_to_num(recent), 1
    )
    chance = np.where(revenue > 0, rates.positive, rates.zero)
    chance = np.minimum(chance + rates.per_revenue * np.nan_to_num(np.maximum(revenue, recent)), 1)
    switched_off = history.seen[at, rows] & (quota == 0)
    kept = (_uniform(history.lottery[rows], day) < chance) & ~switched_off
    samples = pair_features(history, day, rows[kept])
    outcome = {
        "day": pa.repeat(day, len(samples)),
        "quota": pa.array(quota[kept].astype(np.int32)),
        **{name: pa.array(history.metrics[name][at, rows[kept]]) for name in SIGNALS},
        "weight": pa.array((1 / chance[kept]).astype(np.float32)),
        "even_weight": pa.array((least / chance)[kept].astype(np.float32)),
    }
    return pa.table(dict(zip(samples.column_names, samples.columns, strict=True)) | outcome)


def _uniform(hashes: Ints, day: date) -> Floats:
    """Draw a number in [0, 1) that depends only on the pair and the day."""
    mixed = hashes ^ np.uint64(day.toordinal() * 0x9E3779B97F4A7C15 % 2**64)
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray((mixed >> np.uint64(11)) / 2.0**53)
