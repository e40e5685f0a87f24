from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.experiment.arms import is_treated
from acq_tasks.experiment.designs import Trial
from acq_tasks.experiment.panel import Panel
from tests.logs import FIRST, counted_log, exported, follow

START = date(2026, 3, 17)
DESIGN = ExperimentSettings(design="crossover", start=START, block_days=2)
ACCOUNTS = pa.array([f"a{at}" for at in range(300)])
DAYS = [FIRST + timedelta(at) for at in range(22)]


def revenue(seed, design, effect, carried=0.0):
    """Long-tailed accounts with shared swings. ``carried`` of the effect comes a day late."""
    rng = np.random.default_rng(seed)
    arms = np.array([is_treated(ACCOUNTS, design, day) for day in DAYS])
    plain = (
        rng.lognormal(0, 1.3, 300) * rng.lognormal(0, 0.3, (22, 1)) * rng.gamma(20, 1, (22, 300))
    )
    return plain * (1 + effect * ((1 - carried) * arms + carried * np.roll(arms, 1, 0)))


def compared(design, values):
    return Trial(Panel(ACCOUNTS, DAYS, {"revenue": values}), design, START).compare("revenue")


def test_each_account_has_one_treated_and_one_control_block_in_every_cycle():
    arms = np.array([is_treated(ACCOUNTS, DESIGN, START + timedelta(at)) for at in range(8)])
    assert (arms[0::2] == arms[1::2]).all()
    assert (arms[0::4] != arms[2::4]).all()
    assert 0.4 < arms[0].mean() < 0.6
    assert 0.4 < (arms[0] == arms[4]).mean() < 0.6
    few = is_treated(ACCOUNTS, DESIGN.model_copy(update={"percent": 10}), START)
    assert 0.05 < few.mean() < 0.15


def test_intervals_hold_a_known_effect_and_daily_looks_raise_no_more_alarms():
    missed, found, alarms = 0, 0, 0
    for seed in range(40):
        design = DESIGN.model_copy(update={"name": str(seed)})
        result = compared(design, revenue(seed, design, 0.08))
        effect = result.whole.effect()
        missed, found = missed + (not effect.low <= 0.08 <= effect.high), found + (effect.low > 0)
        alarms += any(not look.low <= 0.08 <= (look.high or 99) for look in result.looks)
    assert (missed <= 5, found >= 36, alarms <= 1) == (True, True, True)


def test_a_washout_removes_the_bias_of_a_slow_start():
    values = revenue(0, DESIGN, 0.5, carried=0.6)
    assert compared(DESIGN, values).whole.effect().high < 0.4
    washed = DESIGN.model_copy(update={"washout_days": 1})
    assert compared(washed, values).whole.effect().estimate == pytest.approx(0.5, abs=0.07)


@pytest.mark.slow
@pytest.mark.charts
def test_a_control_block_returns_to_the_rule_and_the_arms_keep_their_budgets(acq, project):
    rows = counted_log(accounts=10)
    rows.to_csv("log.csv", index=False)
    project('[experiment]\ndesign = "crossover"\nblock_days = 1\nstart = 2026-03-17')
    rule, treated = rows.groupby(["account_id", "photo_id"]).creatives.last(), []
    for _ in range(3):
        acq("run")
        plan = exported(acq, "plan").set_index(["account_id", "photo_id"])
        control, treatment = (plan[plan.arm == arm].quota for arm in ("control", "treatment"))
        assert (control == rule[control.index]).all()
        assert treatment.sum() == rule[treatment.index].sum()
        assert (treatment != rule[treatment.index]).any()
        treated.append({account for account, _ in treatment.index})
        follow(acq)
    assert treated[0] ^ treated[1] == set(rows.account_id)
    found = acq("experiment")
    assert (found["design"], found["days"], found["end"]) == ("crossover", 2, "2026-03-18")
    assert (found["measures"], found["control_against_forecast"]) == (
        "arms",
        pytest.approx(0, abs=1e-5),
    )
    assert "not what a launch would give" in acq.text("experiment")
    assert "any time" in acq.text("experiment")
    assert "Any-time interval" in Path(acq("run")["report"]).read_text()


@pytest.mark.slow
def test_a_crossover_keeps_its_start_and_switches_no_photo_off(acq, project):
    counted_log(accounts=10).to_csv("log.csv", index=False)
    design = 'experiment = { design = "crossover", block_days = 1 }'
    project(design, "allocation = { min_quota = 0, max_growth = 2 }", "retention_days = 1")
    for _ in range(4):
        acq("run")
        plan = exported(acq, "plan")
        assert plan.quota.min() == 1
        follow(acq)
    pairs = exported(acq).merge(plan).query("arm == 'treatment'")
    least = pairs.loc[pairs.predicted_revenue.idxmin()]
    assert acq("explain", least.account_id, least.photo_id)["limit"] == "experiment.design"
    assert [acq("experiment")[key] for key in ("start", "days")] == ["2026-03-17", 4]


def test_the_plan_says_that_a_crossover_needs_fewer_days(acq):
    days = pd.DataFrame(revenue(1, DESIGN, 0), DAYS, ACCOUNTS.to_pylist()).stack()
    rows = days.rename_axis(["date", "account_id"]).rename("revenue").reset_index()
    rows.assign(photo_id="p", creatives=1).to_csv("log.csv", index=False)
    small, large = (
        acq("experiment", "--plan", "--input", "log.csv", "--effect", x) for x in ("2%", "0.2")
    )
    assert [option["block_days"] for option in small["designs"]] == [None, 2, 3, 7, 1, 2, 3]
    assert small["designs"][0]["days"] is None
    assert small["designs"][1]["days"] > 16
    assert large["designs"][1]["days"] == 4
