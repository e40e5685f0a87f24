"""A platform where 8 creatives earn exactly what 4 do, exported in ways that suggest otherwise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from acq_tasks.core.curves import KNOTS
from acq_tasks.model.shape.learning import Learned, Traffic, learn_shapes
from acq_tasks.model.shape.negative_control import with_next_quota
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.model.time_split import TimeSplit
from acq_tasks.runs import artifacts
from acq_tasks.simulation import creatives, exports
from acq_tasks.simulation.platform import Platform
from acq_tasks.simulation.worlds import WORLDS
from acq_tasks.upgrades.models import open_model
from tests.logs import run_until

UNUSED = ["product_name", "first_industry", "second_industry", "conversions", "target_revenue"]


@cache
def whole_log(log_level=-1.7, level_spread=1.0, elasticity=0.0, pairs=600):
    """Each impression pays the same."""
    world = replace(
        WORLDS["inert"], log_level=log_level, level_spread=level_spread, elasticity=elasticity
    )
    platform = Platform(world, pairs, 0)
    rows = creatives.whole_log(platform, 14, 0)
    rows = rows.to_pandas().eval("revenue = impressions / 50").drop(columns=UNUSED)
    return pa.table(rows), platform.day


def run_on(rows, day, folder, until="validate_data"):
    pq.write_table(rows, folder / "log.parquet")
    return run_until(until, folder / "home", folder / "log.parquet", day, model={"max_epochs": 5})


def learned_from(rows, day, folder):
    return learn_shapes(TimeSplit.of(artifacts.samples(run_on(rows, day, folder))).training)


def from_4_to_8(curves):
    at = list(KNOTS).index
    return curves[:, at(8)].sum() / curves[:, at(4)].sum()


def test_a_whole_log_passes_and_is_believed(tmp_path):
    learned = learned_from(*whole_log(), tmp_path)
    assert (learned.negative_control.passed, learned.shapes.evidence) == (True, "log")
    assert learned.least_traffic == 0
    assert from_4_to_8(learned.shapes.mean) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "form",
    [
        exports.without_idle_ads,
        exports.without_small_amounts,
        lambda rows: exports.with_todays_status(rows, 0.4),
    ],
)
def test_a_count_that_follows_luck_gets_no_weight(form, tmp_path):
    rows, day = whole_log()
    learned = learned_from(form(rows), day, tmp_path)
    assert (learned.negative_control.passed, learned.shapes.evidence) == (False, "prior")
    assert "follows the day's luck" in learned.negative_control.detail


def test_the_busiest_pairs_still_show_the_true_shape(tmp_path):
    rows, day = whole_log(log_level=1, level_spread=2.5, pairs=1200)
    learned = learned_from(exports.without_idle_ads(rows), day, tmp_path)
    assert (learned.negative_control.passed, learned.shapes.evidence) == (True, "log")
    assert "busiest" in learned.negative_control.detail
    assert from_4_to_8(learned.shapes.mean) == pytest.approx(1, abs=0.05)


def test_luck_is_found_in_a_counted_log_whose_pairs_are_all_busy(tmp_path):
    rows, day = whole_log(log_level=3)
    pairs = rows.to_pandas().groupby(["date", "account_id", "photo_id"], as_index=False)
    pairs = pairs.agg(creatives=("revenue", "size"), revenue=("revenue", "sum"))
    luck = np.random.default_rng(0).lognormal(0, 0.4, len(pairs))
    pairs = pairs.assign(
        revenue=pairs.revenue * luck, creatives=np.ceil(pairs.creatives * luck**0.4)
    )
    control = learned_from(pa.table(pairs), day, tmp_path).negative_control
    assert (control.passed, "undone the next day" in control.detail) == (False, True)


def test_small_amounts_that_are_shown_as_zero_do_not_flatten_the_shape(tmp_path):
    rows, day = whole_log(elasticity=0.3)
    rows = exports.with_small_amounts_as_zero(rows, least=0.1)
    assert not learned_from(rows, day, tmp_path).negative_control.passed


def test_a_run_says_why_the_log_failed_and_neither_gate_nor_network_sees_the_luck(tmp_path):
    rows, day = whole_log()
    run = run_on(exports.without_idle_ads(rows), day, tmp_path, "score_quotas")
    assert (run.training.evidence, run.training.source) == ("prior", "new")
    assert [check.name for check in run.training.checks if not check.passed] == ["negative control"]
    assert "no change to judge by" in run.training.checks[1].detail
    assert "input.inventory" in " ".join(run.training.warnings)
    networks = open_model(run.folder("train_model")).score(artifacts.candidates(run, 0)).curves
    assert from_4_to_8(networks.values) == pytest.approx(
        from_4_to_8(artifacts.shapes(run).mean), abs=0.04
    )


def test_a_log_too_small_to_test_leaves_the_prior_as_it_is(tmp_path):
    learned = learned_from(*whole_log(elasticity=0.3, pairs=40), tmp_path)
    assert "too little to rule it out" in learned.negative_control.detail
    assert learned.shapes is prior_shapes()


def test_tomorrows_count_comes_from_any_later_sample_of_the_pair():
    day = pa.array([0, 0, 1, 4], pa.int32()).cast(pa.date32())
    samples = pa.table({"day": day, "quota": [1, 2, 3, 4], "quota_2": [0, 0, 0, 9]})
    next_quota = with_next_quota(samples, np.array([0, 1, 0, 0]))["next_quota"]
    assert next_quota.to_pylist() == [3, 0, 9, 0]


def test_a_count_that_is_not_trusted_gives_way_to_the_day_befores():
    columns = {"impressions_14": [500, 5], "creatives_14": [10, 10], "current_quota": [3, 3]}
    samples = pa.table(columns | {"quota": [7, 7]})
    learned = Learned(None, None, Traffic({"impressions": 1}), least_traffic=20)
    split = learned.trusted(TimeSplit(samples, samples, samples))
    assert split.training["quota"].to_pylist() == split.holdout["quota"].to_pylist() == [7, 3]
