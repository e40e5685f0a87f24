"""From feature tables to the arrays that a model reads, free of currency units."""

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import METRICS, SPARSE
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.features.windows import WINDOWS

LABELS = (*SPARSE, "weekday")

_MIN_LABEL_SAMPLES = 30
_MAX_LABELS = 5_000
_QUANTILES = 200
_BLOCK_ROWS = 2_048
_FLOOR = 0.02  # Of the platform's mean, added before taking logarithms


@dataclass(frozen=True)
class Inputs:
    dense: Floats  #: (N, F) standardised
    labels: Ints  #: (N, L); 0 for a value that is missing, rare or unseen
    base: Floats  #: (N,) the no-model forecast at the anchor, in units of the mean revenue
    anchor: Floats  #: (N,) the pair's recent quota, at which its level is known

    def take(self, rows: Ints) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class Encoder:
    units: dict[str, float]  #: Each metric's mean per pair and day
    centre: list[float]  #: Each dense feature's mean
    spread: list[float]  #: 1 / its standard deviation
    vocabulary: dict[str, list[str]]
    #: Evenly spaced quantiles of each of the user's own numbers, which enter by their rank
    quantiles: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def fit(cls, samples: pa.Table) -> Self:
        weight, days = column(samples, "weight"), column(samples, "days_14")
        units = {
            name: float((weight * column(samples, f"{name}_14")).sum() / (weight * days).sum())
            for name in METRICS
        }
        units["revenue"] = (
            units["revenue"] or float(np.average(column(samples, "revenue"), weights=weight)) or 1.0
        )
        quantiles = {
            name: _quantiles(column(samples, name)) for name in own_dense(samples.column_names)
        }
        unscaled = cls(units, [], [], {}, quantiles)
        raw = unscaled._features(samples, *unscaled.level(samples))
        centre = np.array([each.mean(dtype=np.float64) for each in raw])
        spread = np.array([each.std(dtype=np.float64) for each in raw])
        # A feature that never varied in training has untrained weights: keep it at zero.
        spread = np.where(spread > 1e-4, 1 / np.maximum(spread, 0.2), 0)
        vocabulary = {
            name: _common_labels(samples, name)
            for name in (*LABELS, *own_sparse(samples.column_names))
        }
        return cls(units, centre.tolist(), spread.tolist(), vocabulary, quantiles)

    @property
    def own_columns(self) -> set[str]:
        """The names of the user's own features that the encoder reads."""
        return {*self.quantiles, *own_sparse(self.vocabulary)}

    def encode(self, table: pa.Table) -> Inputs:
        base, anchor = self.level(table)
        raw, dense = (
            self._features(table, base, anchor),
            np.empty((len(table), len(self.centre)), "f4"),
        )
        centre, spread = (
            np.array(each, np.float32)[:, None] for each in (self.centre, self.spread)
        )
        # Columns become rows a block at a time, which stays in the cache.
        for start in range(0, len(table), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            block = np.stack([each[rows] for each in raw], dtype=np.float32)
            dense[rows] = ((block - centre) * spread).clip(-8, 8).T
        labels = [
            pc.index_in(table[name].cast(pa.string()), pa.array(known, pa.string()))
            .fill_null(-1)
            .to_numpy()
            + 1
            for name, known in self.vocabulary.items()
        ]
        return Inputs(dense, np.stack(labels, 1).astype(np.int64), base, anchor)

    def level(self, table: pa.Table) -> tuple[Floats, Floats]:
        """Compute ``Inputs.base`` and ``Inputs.anchor``: all that the no-model curve needs."""
        seen_last_week = _single(table, "days_7") > 0

        def recent(name: str) -> Floats:
            """Return the last week's sum, or the last two weeks' for a pair not seen in it."""
            return np.where(seen_last_week, *(_single(table, f"{name}_{w}") for w in (7, 14)))

        anchor = np.maximum(np.expm1(recent("exposure") / recent("days")), 1)
        earned = self._relative(recent("revenue"), "revenue")
        if self.units["impressions"]:
            earned = (earned + self._relative(recent("impressions"), "impressions")) / 2
        return earned / recent("days") + _FLOOR / 4, anchor

    def _relative(self, values: Floats, metric: str) -> Floats:
        return values * np.float32(1 / self.units[metric] if self.units[metric] else 0)

    def _features(self, table: pa.Table, base: Floats, anchor: Floats) -> list[Floats]:
        """Compute the F dense features, before they are standardised."""
        get = partial(_single, table)

        def relative(name: str, metric: str) -> Floats:
            return self._relative(get(name), metric)

        features = [np.log(base), np.log(anchor)]
        for window in WINDOWS:
            days, exposure = get(f"days_{window}"), get(f"exposure_{window}")
            # Each rate is restated at the anchor, so that a change of quota is not read as a trend.
            per_day = np.where(exposure > 0, np.log1p(anchor) / np.maximum(exposure, 0.1), 1)
            for name in METRICS:
                rate = relative(f"{name}_{window}", name) * per_day
                features.append(
                    np.log((rate + _FLOOR) / (base + _FLOOR)) * (days > 0) * bool(self.units[name])
                )
            features.append(np.log((get(f"creatives_{window}") + 1) / (days * anchor + 1)))
            features += [get(f"earning_days_{window}") / np.maximum(days, 1), np.log1p(days)]
        features.append(np.log((relative("best_revenue_14", "revenue") + _FLOOR) / (base + _FLOOR)))
        features += [np.log(get("age")), get("days_since_seen"), np.log1p(get("conversions_14"))]
        account_days = get("account_days_7") + 1
        account = [
            np.log(relative(f"account_{name}_7", name) / account_days + _FLOOR)
            for name in ("revenue", "impressions")
        ]
        features += [
            *account,
            account[0] - account[1],
            np.log1p(get("account_creatives_7") / account_days),
        ]
        features += [np.log(account_days), get("account_earning_days_7") / account_days]
        for name, quantiles in self.quantiles.items():
            values = get(name)
            # Tied values share the middle of their ranks. A blank is average, and flagged.
            ranks = sum(np.searchsorted(quantiles, values, side) for side in ("left", "right"))
            features += [
                np.where(np.isnan(values), 0, ranks / (len(quantiles) + 1) - 1),
                np.isnan(values),
            ]
        return features


def column(table: pa.Table, name: str) -> Floats:
    return np.asarray(table[name].to_numpy(), np.float64)


def _single(table: pa.Table, name: str) -> Floats:
    return np.asarray(table[name].to_numpy(), np.float32)


def _quantiles(values: Floats) -> list[float]:
    known = values[np.isfinite(values)]
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.quantile(known, shares, method="nearest").tolist() if len(known) else []


def _common_labels(samples: pa.Table, name: str) -> list[str]:
    counts = samples.group_by(name).aggregate([([], "count_all"), ("day", "count_distinct")])
    # A weekday that was seen once cannot be told from that day's luck.
    rows = [
        (-row["count_all"], str(row[name]))
        for row in counts.to_pylist()
        if row[name] is not None
        and row["count_all"] >= _MIN_LABEL_SAMPLES
        and (name != "weekday" or row["day_count_distinct"] > 1)
    ]
    return sorted(label for _, label in sorted(rows)[:_MAX_LABELS])
