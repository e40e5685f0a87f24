"""Fit models on a log's earlier days, and measure them on its last."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.errors import InputError
from acq_tasks.evaluation import metrics
from acq_tasks.evaluation.records import Calibration, Scores
from acq_tasks.model.encoder import column
from acq_tasks.model.fitting import fit_network, fit_no_model, fit_shapes
from acq_tasks.model.revenue_model import Prediction, RevenueModel
from acq_tasks.model.shape.learning import learn_shapes
from acq_tasks.model.time_split import TimeSplit

_MOST_TEST_DAYS = 8


@dataclass(frozen=True)
class Contest:
    split: TimeSplit
    naive: RevenueModel
    shaped: RevenueModel  #: The same with the learned shapes
    test: pa.Table  #: The pairs that ran on the test days
    test_days: list[date]

    @classmethod
    def of(cls, samples: pa.Table) -> Self:
        """Hold out the last quarter of the days, up to eight, and fit the shapes on the rest."""
        days = sorted(samples["day"].unique().to_pylist())
        test_days = days[-min(max(len(days) // 4, 1), _MOST_TEST_DAYS) :]
        later = pc.field("day").isin(pa.array(test_days, pa.date32()))
        split, test = (
            TimeSplit.of(samples.filter(~later)),
            samples.filter(later & (pc.field("quota") > 0)),
        )
        if not (split.can_train and len(test)):
            raise InputError(
                "The log has too few earning pairs before its last days to compare models on. "
                "Export a longer period: two weeks or more."
            )
        naive, learned = fit_no_model(split, list), learn_shapes(split.training)
        split = learned.trusted(split)
        return cls(split, naive, fit_shapes(split, naive, learned.shapes), test, test_days)

    def fit(self, settings: ModelSettings) -> RevenueModel:
        if settings.kind == "none":
            return self.naive
        return fit_network(self.split, self.shaped, settings)[0]

    def predict(self, model: RevenueModel) -> Prediction:
        return model.predict(self.test, column(self.test, "quota"))

    def measure(self, prediction: Prediction) -> Scores:
        """Score a prediction. AUC and GAUC rank by P(revenue > 0) if it has one, else by mean."""
        revenue, weight, mean = (
            column(self.test, "revenue"),
            column(self.test, "weight"),
            prediction.mean,
        )
        chance = mean if prediction.positive is None else prediction.positive
        account = self.test["account_id"].combine_chunks().dictionary_encode().indices.to_numpy()
        earned, earning = float(weight @ revenue), float(weight @ (revenue > 0))
        return Scores(
            auc=metrics.auc(revenue, chance, weight),
            mse=metrics.mse(revenue, mean, weight),
            pauc=metrics.pauc(revenue, mean, weight),
            gauc=metrics.gauc(revenue, chance, weight, account),
            revenue_ratio=float(weight @ mean) / earned if earned else None,
            positive_ratio=float(weight @ chance) / earning
            if earning and prediction.positive is not None
            else None,
        )

    def calibration(self, prediction: Prediction) -> Calibration:
        revenue, weight, mean = (
            column(self.test, "revenue"),
            column(self.test, "weight"),
            prediction.mean,
        )
        by_quota = np.ceil(np.log2(column(self.test, "quota"))).astype(int)
        return Calibration(
            by_decile=metrics.calibration(revenue, mean, weight, metrics.deciles(mean, weight)),
            by_quota=metrics.calibration(revenue, mean, weight, by_quota),
        )
