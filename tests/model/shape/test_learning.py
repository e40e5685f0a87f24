"""Shapes from a small platform of this file's own, which shares no code with the simulator."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from acq_tasks.core.curves import KNOTS
from acq_tasks.model.fitting import fit_no_model, fit_shapes
from acq_tasks.model.gate import judge_shapes
from acq_tasks.model.shape.learning import learn_shapes
from acq_tasks.model.shape.likelihood import knot_weights
from acq_tasks.model.shape.posterior import Shapes
from acq_tasks.model.time_split import TimeSplit
from acq_tasks.runs import artifacts
from tests.logs import run_until

FIRST, DAYS, PAIRS = date(2026, 3, 1), 14, 1500
CURVES = {"rising": lambda q: q / (q + 12), "capped": lambda q: np.minimum(q, 4), "flat": np.sign}


def split_of(folder, junk=False, chasing=0.0, varying=True, nudged=False, **settings):
    rng, days = np.random.default_rng(0), []
    kind, level = np.arange(PAIRS) % 3, rng.lognormal(1, 1, PAIRS)
    usual = quota = np.clip(3 * level**0.5, 1, 30).round()
    for day in range(DAYS):
        demand = rng.normal(0, 0.3, PAIRS)
        wanted = (usual * np.exp(rng.normal(0, 0.5, PAIRS) + chasing * demand)).round().clip(1, 60)
        quota = np.where(rng.random(PAIRS) < 0.5 * varying + bool(chasing), wanted, quota)
        instrument = rng.choice([-0.5, 0, 0.5], PAIRS) * nudged
        treated_quota, control_quota = (2 * usual).astype(int), np.ceil(usual / 2).astype(int)
        quota = np.where(
            instrument == 0, quota, np.where(instrument > 0, treated_quota, control_quota)
        )
        traffic = level * np.exp(demand)
        mean = traffic * np.choose(kind, [curve(quota) / curve(4) for curve in CURVES.values()])
        rows = {
            "date": FIRST + timedelta(day),
            "account_id": np.arange(PAIRS) % 90,
            "photo_id": np.arange(PAIRS),
            "second_industry": np.array(list(CURVES))[kind],
            "audience": 10.0**kind * (1 + np.arange(PAIRS) / PAIRS),
            "noise": np.arange(PAIRS) % 7,
            "creatives": quota,
            "treated_quota": treated_quota,
            "control_quota": control_quota,
            "instrument": instrument,
            "revenue": 2.5 * rng.poisson(mean),
            "impressions": rng.poisson(100 * (traffic * quota**0.8 if junk else mean)),
        }
        days.append(pd.DataFrame(rows))
    pd.concat(days).to_parquet(folder / "log.parquet")
    run = run_until(
        "validate_data",
        folder / "home",
        folder / "log.parquet",
        FIRST + timedelta(DAYS),
        **settings,
    )
    return TimeSplit.of(artifacts.samples(run))


def gains_from_4_to_12(shapes, table):
    """(draw, industry)"""
    group = dict(zip(table["second_industry"].to_pylist(), shapes.groups.find(table), strict=True))
    at = list(KNOTS).index
    return (shapes.draws[..., at(12)] / shapes.draws[..., at(4)])[:, [group[k] for k in CURVES]]


@pytest.mark.parametrize(("junk", "error"), [(False, 0.1), (True, 0.17)])
def test_each_industry_gets_its_own_shape_whether_or_not_impressions_mislead(junk, error, tmp_path):
    table = split_of(tmp_path, junk).training
    shapes = learn_shapes(table).shapes
    assert shapes.evidence == "log"
    assert gains_from_4_to_12(shapes, table).mean(0) == pytest.approx([2, 1, 1], rel=error)


def test_demand_that_advertisers_chase_is_not_taken_for_a_gain(tmp_path):
    table = split_of(tmp_path, chasing=1.5).training
    shapes = learn_shapes(table).shapes
    assert shapes.evidence == "log"
    assert shapes.confounded[0, 6] / shapes.confounded[0, 3] > 1.5
    assert np.quantile(gains_from_4_to_12(shapes, table)[:, 2], 0.05) < 1.05


def test_quotas_that_never_change_leave_the_prior_and_its_doubt(tmp_path):
    table = split_of(tmp_path, varying=False).training
    shapes = learn_shapes(table).shapes
    low, high = np.quantile(gains_from_4_to_12(shapes, table)[:, 0], [0.05, 0.95])
    assert (shapes.evidence, low < 1.05, high > 1.8) == ("prior", True, True)


def test_the_gate_passes_a_true_shape_and_stops_a_wrong_one(tmp_path):
    split = split_of(tmp_path)
    naive = fit_no_model(split, list)
    learned = fit_shapes(split, naive, learn_shapes(split.training).shapes)
    assert judge_shapes(learned, naive, split.holdout).passed
    learned.shapes.confounded[:] = KNOTS**1.2
    assert not judge_shapes(learned, naive, split.holdout).passed


def test_coins_show_the_true_shape_where_the_log_is_confounded(tmp_path):
    table = split_of(tmp_path, chasing=1.5, nudged=True).training
    rows = pd.read_parquet(tmp_path / "log.parquet").astype({"photo_id": str})
    assigned = (
        table.select(["day", "photo_id"])
        .to_pandas()
        .merge(rows.rename(columns={"date": "day"}), how="left")
    )
    without = learn_shapes(table).shapes
    for name in ("treated_quota", "control_quota", "instrument"):
        table = table.append_column(name, [assigned[name].to_numpy()])
    shapes = learn_shapes(table).shapes
    assert (without.evidence, shapes.evidence) == ("log", "randomised")
    assert gains_from_4_to_12(shapes, table).mean(0) == pytest.approx([2, 1, 1], rel=0.12)


def test_a_number_that_tells_shapes_apart_is_chosen_and_stored_but_noise_is_not(tmp_path):
    lists = {"dense": ["audience"], "sparse": ["noise"]}
    no_industry = {"columns": {"second_industry": {"value": "all"}}}
    samples = split_of(tmp_path, features=lists, input=no_industry).training
    learn_shapes(samples).shapes.save(tmp_path)
    shapes = Shapes.load(tmp_path)
    (level,) = shapes.groups.levels
    audience, at = samples[level.column].to_numpy(), list(KNOTS).index
    gain = (shapes.mean[:, at(12)] / shapes.mean[:, at(4)])[shapes.groups.find(samples)]
    assert gain[audience < 1.5].mean() > 1.7
    assert gain[audience > 150].mean() < 1.15
    assert learn_shapes(samples.drop_columns(level.column)).shapes.groups.paths == [""]


def test_a_regression_that_does_not_converge_gives_no_evidence(tmp_path, monkeypatch):
    table = split_of(tmp_path).training
    monkeypatch.setattr("acq_tasks.model.shape.regression._MAX_STEPS", 2)
    assert learn_shapes(table).shapes.evidence == "prior"


def test_a_quota_between_two_whole_ones_is_interpolated():
    quotas = np.array([0, 0.5, 2.5, 7.25, 500])
    assert (knot_weights(quotas) @ KNOTS).tolist() == pytest.approx([0, 1, 2.5, 7.25, 200])
