from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.experiment.analysis import analyse
from acq_tasks.experiment.arms import is_treated
from acq_tasks.experiment.designs import Trial
from acq_tasks.experiment.inference import Contrast
from acq_tasks.experiment.panel import FIGURES, Panel
from acq_tasks.report.words import describe_run
from acq_tasks.runs.overview import Overview
from tests.logs import counted_log, exported, follow

START = date(2026, 3, 17)
DAYS = [START + timedelta(at) for at in range(-28, 32)]
DESIGN = ExperimentSettings(design="switchback", start=START, block_days=2, traffic="impressions")
ACCOUNTS = pa.array(["a", "b"])


def trial(seed, effect, design=DESIGN, carried=0.0, traffic_effect=0.0):
    """Traffic swings by 20%, and weekends pay 30% more. ``carried`` of the effect is a day late."""
    rng, design = np.random.default_rng(seed), design.model_copy(update={"name": str(seed)})
    arms = np.array([is_treated(ACCOUNTS, design, day) for day in DAYS])
    traffic = rng.lognormal(8, 0.2, (len(DAYS), 1)) * (1 + traffic_effect * arms)
    price = rng.lognormal(0, 0.01, traffic.shape) * [[1 + 0.3 * (d.weekday() > 4)] for d in DAYS]
    revenue = (
        traffic * price * (1 + effect * ((1 - carried) * arms + carried * np.roll(arms, 1, 0)))
    )
    figures = dict.fromkeys(FIGURES, revenue) | {"impressions": traffic}
    return Trial(Panel(ACCOUNTS, DAYS, figures), design, START)


def test_all_accounts_change_arm_together_once_in_each_cycle():
    arms = np.array([is_treated(ACCOUNTS, DESIGN, START + timedelta(at)) for at in range(200)])
    assert (arms[:, 0] == arms[:, 1]).all()
    assert (arms[0::4] != arms[2::4]).all()
    assert 0.3 < arms[0::4].mean() < 0.7


def test_the_p_value_is_the_share_of_all_orders_that_differ_as_much():
    control, treated = np.random.default_rng(0).normal([[10], [10.6]], 1, (2, 8))
    sums = np.array(list(product((-1, 1), repeat=8))) @ (treated - control)
    outcomes = np.column_stack([-control, treated])
    found = Contrast(outcomes, outcomes, np.ones(2), np.ones(8, bool), 0.5).effect()
    assert found.p_value == np.mean(np.abs(sums) >= abs((treated - control).sum()) - 1e-9)
    assert found.estimate == pytest.approx(treated.sum() / control.sum() - 1)


def test_intervals_hold_a_small_effect_and_find_it_through_traffic_and_weekdays():
    found = [trial(seed, 0.03).compare("revenue").whole.effect() for seed in range(100)]
    assert sum(each.low <= 0.03 <= each.high for each in found) >= 90
    assert sum(each.low > 0 for each in found) >= 95


def test_a_washout_removes_the_bias_of_a_slow_start():
    washed = DESIGN.model_copy(update={"washout_days": 1})
    assert analyse(trial(0, 0.2, carried=0.6)).figures["revenue"].high < 0.18
    found = analyse(trial(0, 0.2, washed, carried=0.6))
    assert (found.measures, found.days) == ("launch", 16)
    assert found.figures["revenue"].estimate == pytest.approx(0.2, abs=0.015)


def test_traffic_that_moves_with_the_arm_is_warned_of():
    assert "impressions itself moved" in analyse(trial(0, 0, traffic_effect=1)).warnings[0]
    assert analyse(trial(0, 0.2)).warnings == []


def test_too_few_cycles_give_no_limits_and_say_so():
    whole = trial(0, 0.2)
    figures = {name: values[:48] for name, values in whole.panel.figures.items()}
    found = analyse(replace(whole, panel=Panel(ACCOUNTS, DAYS[:48], figures)))
    assert (found.figures["revenue"].low, found.figures["revenue"].high) == (-1, None)
    assert "5 whole cycle(s)" in found.warnings[0]


@pytest.mark.slow
def test_two_accounts_get_one_recommendation_whose_settings_can_be_pasted(acq):
    figures = trial(0, 0).panel.figures
    columns = {
        name: pd.DataFrame(figures[name], DAYS, ["a", "b"]).stack()
        for name in ("revenue", "impressions")
    }
    rows = pd.DataFrame(columns).round().rename_axis(["date", "account_id"]).reset_index()
    rows.assign(photo_id="p", creatives=1).to_csv("log.csv", index=False)
    plan = "experiment", "--plan", "--input", "log.csv", "--effect", "3%"
    assert "No design finds 3.0%" in acq(*plan)["recommendation"]
    Path("acq.toml").write_text('experiment.traffic = "impressions"')
    assert acq(*plan)["recommendation"] == "Run a switchback for 14 days."
    Path("acq.toml").write_text(acq.text(*plan).rpartition("acq.toml:")[2])
    assert "no day of the experiment" in acq.fails(
        "experiment", "--input", "log.csv", "--start", "2027-01-01"
    )


@pytest.mark.slow
def test_a_switchback_gives_the_share_of_the_forecast_that_came_true_and_it_outlasts_retention(
    acq, project
):
    counted_log(accounts=6).to_csv("log.csv", index=False)
    lines = "retention_days = 1", "features.training_days = 2"
    project(*lines, 'experiment = { design = "switchback", block_days = 1 }')
    rule = pd.read_csv("log.csv").groupby(["account_id", "photo_id"]).last()
    forecasts = []
    for day in range(14):
        summary, (arm,) = acq("run"), set(exported(acq, "plan").arm)
        assert acq("get", "a0", "p0")["arm"] == arm
        assert (summary["realised_share"] is None) == (day < 2)
        if arm == "control":
            assert exported(acq).set_index(rule.index.names).quota.eq(rule.creatives).all()
        elif summary["create"] > 10:
            forecasts.append(summary["predicted_uplift"])
        gain = 1 + (0.05 + day / 5000) * (arm == "treatment")
        follow(
            acq,
            lambda r, gain=gain: r.assign(
                revenue=gain * r.join(rule.revenue.rename("base"), rule.index.names).base
            ),
        )
    found = acq("experiment")
    assert (found["measures"], found["days"]) == ("launch", 14)
    assert "everyone changed the platform's revenue by +5.1%" in acq.text("experiment")

    project(*lines)
    assert acq("experiment") == found
    shares = []
    for _ in range(3):
        summary = acq("run")
        shares.append(summary["realised_share"])
        follow(acq)
    assert shares == [pytest.approx(0.051 / np.mean(forecasts), rel=0.3)] * 3
    assert len(set(shares)) == 1
    assert summary["launch_uplift"] == pytest.approx(shares[0] * summary["predicted_uplift"])
    assert acq("whatif")["realised_share"] == shares[0]
    assert f"Forecast   {summary['launch_uplift']:+z.1%}" in describe_run(Overview(**summary))
    report = Path(summary["report"]).read_text()
    assert "<span>Measured gain</span><b>+5.1%</b>" in report
    assert "creatives (90% range" in report
