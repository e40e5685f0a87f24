"""The paper's offline experiments on a log: models, sensitivity, and allocation day by day."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.limits.bounds import growth_ceiling
from acq_tasks.allocation.solver.sharded import allocate_values
from acq_tasks.allocation.solver.values import Values
from acq_tasks.configuration.settings import ModelSettings, Settings
from acq_tasks.core.arrays import Ints
from acq_tasks.core.curves import Curves
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import log
from acq_tasks.evaluation.backtest import backtest
from acq_tasks.evaluation.comparison import Contest
from acq_tasks.evaluation.models import MODELS, SHAPE_ONLY, SWEEP, Changes
from acq_tasks.evaluation.records import DayRow, Evaluation, ModelRow
from acq_tasks.evaluation.square_root import square_root_quotas
from acq_tasks.features.extraction import extract
from acq_tasks.model.revenue_model import RevenueModel
from acq_tasks.runs import artifacts
from acq_tasks.runs.forecast import Forecast
from acq_tasks.runs.run import Run
from acq_tasks.scoring.ranges import Moves
from acq_tasks.scoring.risk import cutting_curves, optimism
from acq_tasks.simulation.recording import replay
from acq_tasks.simulation.truth import Truth


def evaluate(run: Run, names: Sequence[str], sweep: bool) -> Evaluation:
    """Compare models on the features of ``run``, and allocate with the model of its settings."""
    contest, configured = Contest.of(artifacts.samples(run)), run.settings.model
    fitted: dict[ModelSettings, RevenueModel] = {}
    days = _test_days(run, contest.test_days)

    def fit(changes: Changes) -> RevenueModel:
        settings = configured.model_copy(update=changes)
        if settings not in fitted:
            fitted[settings] = contest.fit(settings)
        return fitted[settings]

    def row(name: str, changes: Changes) -> ModelRow:
        log.info("Fitting %s", name)
        try:
            model = contest.shaped if name == SHAPE_ONLY else fit(changes)
        except InputError as error:
            return ModelRow(name=name, error=str(error))
        measured = contest.measure(contest.predict(model)).as_json()
        candidates, truth = days[contest.test_days[0]]
        if truth:
            quotas = like_for_like(model, candidates, run.settings)[1]
            measured["true_uplift"] = truth.outcome(quotas).uplift
        return ModelRow(name=name, **measured)

    models = [row(name, MODELS[name]) for name in names]
    model = fit({})
    return Evaluation(
        backtest=backtest(run),
        model=model.name,
        test_days=[str(day) for day in contest.test_days],
        test_samples=len(contest.test),
        models=models,
        sensitivity=[row(name, changes) for name, changes in SWEEP.items() if sweep],
        calibration=contest.calibration(contest.predict(model)),
        warnings=run.read.warnings + run.validation.warnings,
        allocation=[
            _allocation(run, model, day, candidates, truth)
            for day, (candidates, truth) in days.items()
        ],
    )


def like_for_like(
    model: RevenueModel, candidates: pa.Table, settings: Settings
) -> tuple[Curves, Ints]:
    """Return the curves, and their quotas within the current creatives and ``max_growth``."""
    scores, current = model.score(candidates), np.array(candidates["current_quota"], np.int32)
    curves, limits, budget = scores.curves, settings.allocation, int(current.sum())
    cutting = cutting_curves(curves, float(curves.at(current).sum()) / max(budget, 1))
    scale, cost = optimism(scores.level_error, settings.exploration.weight), limits.change_cost
    values = Values(
        curves.knots, curves.values, curves.values, cutting, scale, current, float(cost)
    )
    ceiling = growth_ceiling(current, limits.max_growth, budget)
    return curves, allocate_values(values, budget, ceiling)


def _test_days(run: Run, days: Sequence[date]) -> dict[date, tuple[pa.Table, Truth | None]]:
    """Extract each day's candidates, and the truth if it is known, for the log's first shard."""
    partitions, settings = artifacts.partitions(run), run.settings
    platform, by_day = replay(settings.input.path), {}
    for day in days:
        candidates = extract(partitions, day, 0, run.shards, settings).candidates
        truth = None
        while platform and platform.day <= day:
            truth = Truth(platform, candidates) if platform.day == day else None
            revenue = platform.live_day()["revenue"].to_numpy().sum()
            if truth and abs(revenue - partitions[day].totals.revenue) > 1e-6 * revenue:
                platform = truth = None  # The files are no longer the simulator's.
        by_day[day] = candidates, truth
    return by_day


def _allocation(
    run: Run, model: RevenueModel, day: date, candidates: pa.Table, truth: Truth | None
) -> DayRow:
    curves, quotas = like_for_like(model, candidates, run.settings)
    current = candidates["current_quota"].to_numpy()
    acq, rule, by_square_root = (
        truth.revenue(each) if truth else float(curves.at(each).sum())
        for each in (quotas, current, square_root_quotas(candidates, int(current.sum())))
    )
    shapes = model.shapes
    ends: tuple[float | None, float | None] = None, None
    if not truth:
        moves = Moves.of(shapes.draws, shapes.groups.find(candidates), current, quotas, curves)
        forecast = Forecast(shapes.evidence, rule, moves).uplift(acq)
        ends = forecast.predicted_uplift_low, forecast.predicted_uplift_high
    return DayRow(
        uplift_low=ends[0],
        uplift_high=ends[1],
        observed_revenue=artifacts.partitions(run)[day].totals.revenue,
        day=str(day),
        basis="true" if truth else "predicted",
        uplift=acq / rule - 1 if rule > 0 else None,
        square_root_uplift=by_square_root / rule - 1 if rule > 0 else None,
        acq_revenue=acq,
        rule_revenue=rule,
        acq_creatives=int(quotas.sum()),
        rule_creatives=int(current.sum()),
    )
