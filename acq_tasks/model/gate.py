"""Decide whether a new model may serve, on the latest days, which it was not trained on."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats
from acq_tasks.model.deviance import TWEEDIE_POWER, tweedie_deviance
from acq_tasks.model.encoder import column
from acq_tasks.model.records import Check
from acq_tasks.model.revenue_model import RevenueModel
from acq_tasks.model.shape.effective_quota import effective_quotas

_CALIBRATION_TOLERANCE = 0.15
#: Two days of revenue say far less than the weeks of signals behind a shape, so they overrule it
#: only when it is worse by this many standard errors.
_SHAPE_ERRORS = 2.5


def judge(
    new: RevenueModel, naive: RevenueModel, incumbent: RevenueModel | None, holdout: pa.Table
) -> list[Check]:
    unit = naive.encoder.units["revenue"]
    revenue, weight = column(holdout, "revenue") / unit, column(holdout, "weight")

    def forecast(model: RevenueModel) -> Floats:
        return model.predict(holdout, column(holdout, "quota")).mean / unit

    mean = forecast(new)
    if not (np.isfinite(mean).all() and np.isfinite(new.score(holdout).curves.values).all()):
        return [Check(name="finite", passed=False, detail="some predictions are NaN or infinite")]
    naive_mean = forecast(naive)
    checks = [
        Check(name="finite", passed=True, detail="every prediction is a number"),
        _calibration(mean, naive_mean, revenue, weight),
    ]
    rivals = {"the naive forecast": naive_mean} | (
        {"the incumbent": forecast(incumbent)} if incumbent else {}
    )
    ours = tweedie_deviance(revenue, mean) * weight
    for name, rival in rivals.items():
        theirs = tweedie_deviance(revenue, rival) * weight
        # Worse by less than one standard error is a tie, and the fresher model takes a tie.
        passed = not _worse(ours, theirs, 1)
        detail = f"the new model's error is {_compared(ours, theirs, passed)}"
        checks.append(Check(name=f"no worse than {name}", passed=passed, detail=detail))
    return checks


def may_stay(incumbent: RevenueModel, naive: RevenueModel, holdout: pa.Table) -> bool:
    """Return whether an earlier model passes the checks that a first model must pass."""
    return all(check.passed for check in judge(incumbent, naive, None, holdout))


def judge_shapes(learned: RevenueModel, prior: RevenueModel, holdout: pa.Table) -> Check:
    """Compare two models that differ only in their shapes, on the samples whose quota changed."""
    name = "shape no worse than the prior"
    changed = holdout.filter((pc.field("quota") != pc.field("current_quota")) & ~pc.field("held"))
    if not len(changed):
        return Check(name=name, passed=True, detail="the latest days have no change to judge by")
    unit, quota = prior.encoder.units["revenue"], effective_quotas(changed)[:, 0]
    revenue, weight = column(changed, "revenue") / unit, column(changed, "weight")
    ours, theirs = (model.predict(changed, quota).mean / unit for model in (learned, prior))
    # Else a few large earners, whose noise grows with their revenue, would give the verdict.
    weight = weight / (1 + np.sqrt(ours * theirs) / 20) ** (2 - TWEEDIE_POWER)
    ours, theirs = (tweedie_deviance(revenue, mean) * weight for mean in (ours, theirs))
    passed = not _worse(ours, theirs, _SHAPE_ERRORS)
    detail = (
        f"on {len(changed):,} changes of quota, the error of the log's own curves is "
        f"{_compared(ours, theirs, passed)}"
    )
    return Check(name=name, passed=passed, detail=detail)


def _compared(ours: Floats, theirs: Floats, passed: bool) -> str:
    excess = float(ours.sum() / max(theirs.sum(), 1e-300) - 1)
    if abs(excess) < 5e-4:
        return "the same"
    if excess < 0:
        return f"{-excess:.1%} lower"
    return f"{excess:.1%} higher" + (", which is within the noise" if passed else "")


def _worse(ours: Floats, theirs: Floats, standard_errors: float) -> bool:
    return bool(
        (ours - theirs).sum() > standard_errors * np.std(ours - theirs) * np.sqrt(len(ours))
    )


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
