"""Decide whether a new model may serve, on the latest days, which it was not trained on."""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats
from acq_tasks.model.deviance import tweedie_deviance
from acq_tasks.model.encoder import column
from acq_tasks.model.records import Check
from acq_tasks.model.revenue_model import RevenueModel

_CALIBRATION_TOLERANCE = 0.15


def judge(
    new: RevenueModel, naive: RevenueModel, incumbent: RevenueModel | None, holdout: pa.Table
) -> list[Check]:
    unit = naive.encoder.units["revenue"]
    revenue, weight = column(holdout, "revenue") / unit, column(holdout, "weight")

    def forecast(model: RevenueModel) -> Floats:
        return model.predict(holdout, column(holdout, "quota")).mean / unit

    mean = forecast(new)
    if not (np.isfinite(mean).all() and np.isfinite(new.score(holdout)[0].values).all()):
        return [Check(name="finite", passed=False, detail="some predictions are NaN or infinite")]
    naive_mean = forecast(naive)
    checks = [
        Check(name="finite", passed=True, detail="every prediction is a number"),
        _calibration(mean, naive_mean, revenue, weight),
    ]
    rivals = {"the naive forecast": naive_mean} | (
        {"the incumbent": forecast(incumbent)} if incumbent else {}
    )
    own = tweedie_deviance(revenue, mean) * weight
    for name, rival in rivals.items():
        other = tweedie_deviance(revenue, rival) * weight
        # Worse by less than one standard error is a tie, and the fresher model takes a tie.
        passed = not (own - other).sum() > np.std(own - other) * np.sqrt(len(own))
        detail = f"deviance {own.sum() / weight.sum():.4g} against {other.sum() / weight.sum():.4g}"
        checks.append(Check(name=f"no worse than {name}", passed=bool(passed), detail=detail))
    return checks


def _calibration(mean: Floats, naive: Floats, revenue: Floats, weight: Floats) -> Check:
    observed = float(weight @ revenue)
    miss = abs(float(weight @ mean) - observed)
    noise = float(np.sqrt(((weight * (mean - revenue)) ** 2).sum()))
    # A shock to the whole platform, which the naive forecast misses too, is not the model's fault.
    allowed = _CALIBRATION_TOLERANCE * observed + max(noise, abs(float(weight @ naive) - observed))
    detail = (
        f"predicted revenue is {weight @ mean / observed:.2f} times the observed"
        if observed
        else "no revenue was observed"
    )
    return Check(name="calibrated", passed=miss <= allowed, detail=detail)
