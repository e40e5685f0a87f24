from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acq_tasks.evaluation.simulator import Platform, write_day, write_log
from acq_tasks.evaluation.worlds import WORLDS
from tests.logs import exported


@pytest.mark.parametrize("world", WORLDS)
def test_a_world_is_zero_heavy_and_pays_what_its_true_curves_say(world):
    platform, expected, days = Platform(WORLDS[world], 20_000, 1), 0, []
    for _ in range(5):
        expected += platform.expected_revenue(platform.quota).sum()
        days.append(
            platform.live_day().to_pandas().groupby("photo_id")[["revenue", "creatives"]].sum()
        )
    pairs = pd.concat(days)
    assert (pairs.revenue == 0).mean() > 0.9
    assert pairs.revenue.std() > 10 * pairs.revenue.mean()
    assert pairs.revenue.sum() == pytest.approx(expected, rel=0.1)
    assert pairs.creatives[pairs.revenue > 0].mean() > pairs.creatives.mean()
    assert len(days[-1].index.difference(days[0].index)) > 1000


def test_evaluate_uses_the_truth_only_where_it_is_known(acq):
    acq("simulate", "--output", "log", "--pairs", 1500, "--days", 10)
    Path("acq.toml").write_text('input.path = "log"\nmodel.max_epochs = 1')
    found = acq("evaluate", "--models", "no-model,dnn-sub", "--sweep")
    assert [row["name"] for row in found["models"]] == ["no-model", "dnn-sub"]
    assert len({row["auc"] for row in found["sensitivity"]}) == 9
    assert all(
        row["basis"] == "true" and row["acq_creatives"] == row["rule_creatives"]
        for row in found["allocation"]
    )
    assert Path(found["report"]).read_text().count("<svg") == 7
    for file in Path("log").glob("*.parquet"):
        pd.read_parquet(file).eval("revenue = 2 * revenue").to_parquet(file)
    assert "with predicted revenue" in acq.text("evaluate", "--models", "no-model")


def test_an_experiment_is_run_and_read_from_the_later_logs(acq):
    platform = Platform(WORLDS["calibrated"], 5000, 2)
    write_log(platform, Path("log"), 4)
    Path("acq.toml").write_text(
        'input.path = "log"\nmodel.kind = "none"\nexperiment.percent = 50\nallocation.max_quota = 2'
    )
    acq("run")
    assert "no day of the experiment yet" in acq.fails("experiment")
    plan = exported(acq, "plan").query("arm == 'treatment'")
    for _ in range(3):
        quotas = np.where(
            np.isin([f"a{at}" for at in platform.account], plan.account_id), 2, platform.quota
        )
        write_day(platform, Path("log"), quotas)
    found = acq("experiment")
    assert (found["start"], found["days"], found["pre_period_days"]) == ("2020-01-05", 3, 4)
    assert found["sample_ratio"]["passed"]
    assert found["figures"]["creatives"]["high"] < -0.4
    assert found["figures"]["photos"]["estimate"] == pytest.approx(0, abs=1e-6)
    for file in Path("log").glob("*.parquet"):
        rows = pd.read_parquet(file)
        rows[rows.account_id.isin(plan.account_id) | rows.account_id.str.endswith("1")].to_parquet(
            file
        )
    assert "sample-ratio check failed" in acq.text("experiment")
