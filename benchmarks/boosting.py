"""LightGBM Tweedie as a rival: ACQ's features, split and solver, and a search of its own."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import lightgbm as lgb
import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.model.deviance import TWEEDIE_POWER
from acq_tasks.model.encoder import Inputs, column
from acq_tasks.model.presence import presence
from acq_tasks.model.revenue_model import RevenueModel
from acq_tasks.model.time_split import TimeSplit


@dataclass(frozen=True)
class Boosted:
    booster: lgb.Booster
    naive: RevenueModel
    offset: bool  #: Whether it starts from the no-model curve, as ACQ's networks do

    @classmethod
    def fit(cls, split: TimeSplit, naive: RevenueModel) -> Self:
        """The best of four settings on the holdout days, each stopped early there."""
        fits = []
        for offset, leaves in product((False, True), (7, 31)):
            sets: list[lgb.Dataset] = []
            for table in (split.training, split.holdout):
                inputs, quota = naive.encoder.encode(table), column(table, "quota")
                sets.append(
                    lgb.Dataset(
                        _matrix(inputs, quota),
                        column(table, "revenue") / naive.encoder.units["revenue"],
                        weight=column(table, "weight"),
                        init_score=_start(inputs, quota, offset),
                        categorical_feature=list(range(2, 2 + inputs.labels.shape[1])),
                        reference=sets[0] if sets else None,
                    )
                )
            options = {
                "objective": "tweedie",
                "tweedie_variance_power": TWEEDIE_POWER,
                "monotone_constraints": [1, 1] + [0] * (sets[0].data.shape[1] - 2),
                "num_leaves": leaves,
                "learning_rate": 0.1,
                "min_data_in_leaf": 100,
                "feature_fraction": 0.7,
                "lambda_l2": 10,
                "max_delta_step": 2,
                "max_bin": 127,
                "num_threads": 1,
                "verbose": -1,
            }
            stop = [lgb.early_stopping(15, verbose=False)]
            booster = lgb.train(options, sets[0], 500, sets[1:], callbacks=stop)
            fits.append((booster.best_score["valid_0"]["tweedie"], cls(booster, naive, offset)))
        return min(fits, key=lambda fit: fit[0])[1]

    def predict(self, table: pa.Table, quota: Floats) -> Floats:
        return self._mean(self.naive.encoder.encode(table), quota)

    def curves(self, candidates: pa.Table) -> Curves:
        inputs = self.naive.encoder.encode(candidates)
        values = np.stack([self._mean(inputs, np.full(len(candidates), q)) for q in KNOTS], 1)
        running = presence(self.naive.presence, candidates, self.naive.encoder.units["revenue"])
        return Curves(KNOTS, (values * running[:, None]).astype(np.float32))

    def _mean(self, inputs: Inputs, quota: Floats) -> Floats:
        raw = self.booster.predict(_matrix(inputs, quota), raw_score=True, num_threads=1)
        return (
            np.exp(raw + _start(inputs, quota, self.offset)) * self.naive.encoder.units["revenue"]
        )


def _matrix(inputs: Inputs, quota: Floats) -> Floats:
    return np.column_stack([quota, quota / inputs.anchor, inputs.labels, inputs.dense]).astype(
        np.float32
    )


def _start(inputs: Inputs, quota: Floats, offset: bool) -> Floats:
    return np.log(inputs.base * np.log1p(quota) / np.log1p(inputs.anchor)) * offset
