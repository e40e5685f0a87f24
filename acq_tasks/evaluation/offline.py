"""The paper's offline experiments on a log: models, sensitivity, and allocation day by day."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.solver.sharded import allocate_values
from acq_tasks.allocation.solver.values import Values
from acq_tasks.configuration.settings import ModelSettings, Settings
from acq_tasks.core.arrays import Ints
from acq_tasks.core.curves import MAX_QUOTA, Curves
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import log
from acq_tasks.core.records import Json
from acq_tasks.evaluation.comparison import MODELS, SWEEP, Contest
from acq_tasks.evaluation.records import DayRow, Evaluation, ModelRow
from acq_tasks.features.extraction import extract
from acq_tasks.features.windows import past_quotas
from acq_tasks.model.fitting import largest_quota
from acq_tasks.model.revenue_model import RevenueModel
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.scoring.caution import keeping_value, largest_safe_quotas
from acq_tasks.scoring.outlook import outlook
from acq_tasks.simulation.recording import replay
from acq_tasks.simulation.truth import Truth


def evaluate(run: Run, names: Sequence[str], sweep: bool) -> Evaluation:
    """``run`` has its features. The model of its settings makes the allocation table."""
    contest, own = Contest.of(artifacts.samples(run)), run.settings.model
    fitted: dict[ModelSettings, RevenueModel] = {}
    days, trusted = _test_days(run, contest.test_days), 2 * largest_quota(contest.split.training)

    def fit(changes: Json) -> RevenueModel:
        settings = own.model_copy(update=changes)
        if settings not in fitted:
            fitted[settings] = contest.fit(settings)
        return fitted[settings]

    def row(name: str, changes: Json) -> ModelRow:
        log.info("Fitting %s", name)
        try:
            model = fit(changes)
        except InputError as error:
            return ModelRow(name=name, error=str(error))
        measured = contest.measure(contest.predict(model)).as_json()
        candidates, truth = days[contest.test_days[0]]
        if truth:
            quotas = like_for_like(model, candidates, run.settings, trusted)[1]
            measured["true_uplift"] = truth.outcome(quotas).uplift
        return ModelRow(name=name, **measured)

    models = [row(name, MODELS[name]) for name in names]
    model = fit({})
    return Evaluation(
        model=model.name,
        test_days=[str(day) for day in contest.test_days],
        test_samples=len(contest.test),
        models=models,
        sensitivity=[row(name, changes) for name, changes in SWEEP.items() if sweep],
        calibration=contest.calibration(contest.predict(model)),
        allocation=[
            _allocation(
                day, *like_for_like(model, candidates, run.settings, trusted), candidates, truth
            )
            for day, (candidates, truth) in days.items()
        ],
    )


def like_for_like(
    model: RevenueModel, candidates: pa.Table, settings: Settings, trusted_quota: float = MAX_QUOTA
) -> tuple[Curves, Ints]:
    """The curves, and the quotas that they give within the current creatives, with no limits."""
    scores, current = model.score(candidates), np.array(candidates["current_quota"], np.int32)
    curves, cost, budget = scores.curves, settings.allocation.change_cost, int(current.sum())
    safe = largest_safe_quotas(current, trusted_quota, len(current))
    doubt = model.shapes.doubt[scores.group]
    found = outlook(curves, scores.error, doubt, safe, current, past_quotas(candidates))
    values = Values(
        curves.knots,
        curves.values,
        found.sure if cost else curves.values,
        found.bonus,
        current,
        float(settings.exploration.weight),
        1.0 + cost,
        keeping_value(cost, float(curves.at(current).sum()), budget, len(current)),
    )
    return curves, allocate_values(values, budget)


def _test_days(run: Run, days: Sequence[date]) -> dict[date, tuple[pa.Table, Truth | None]]:
    """A log of several shards is represented by its first: a random part of the accounts."""
    partitions, settings = artifacts.partitions(run), run.settings
    platform, found = replay(settings.input.path), {}
    for day in days:
        candidates = extract(partitions, day, 0, run.shards, settings).candidates
        truth = None
        while platform and platform.day <= day:
            truth = Truth(platform, candidates) if platform.day == day else None
            revenue = platform.live_day()["revenue"].to_numpy().sum()
            if truth and abs(revenue - partitions[day].totals["revenue"]) > 1e-6 * revenue:
                platform = truth = None  # The files are no longer the simulator's.
        found[day] = candidates, truth
    return found


def _allocation(
    day: date, curves: Curves, quotas: Ints, candidates: pa.Table, truth: Truth | None
) -> DayRow:
    current = candidates["current_quota"].to_numpy()
    acq, rule = (
        truth.revenue(each) if truth else float(curves.at(each).sum()) for each in (quotas, current)
    )
    return DayRow(
        day=str(day),
        basis="true" if truth else "predicted",
        uplift=acq / rule - 1 if rule > 0 else None,
        acq_revenue=acq,
        rule_revenue=rule,
        acq_creatives=int(quotas.sum()),
        rule_creatives=int(current.sum()),
    )
