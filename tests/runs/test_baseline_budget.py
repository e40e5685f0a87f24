import numpy as np
import pandas as pd
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.ingest.store.log import Log
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs.run import Run
from tests.logs import counted_log, exported, follow


@pytest.mark.slow
@pytest.mark.parametrize("omit_idle", [False, True])
def test_the_default_budget_does_not_drift_in_thirty_followed_days(
    omit_idle, acq, project, server, monkeypatch
):
    counted_log(accounts=6).to_csv("log.csv", index=False)
    project("features.training_days = 2", f'redis.url = "{server.url}"')
    monkeypatch.setattr("acq_tasks.validation.checks.validate", lambda _: [])
    settings, rng, budgets, ended = load_settings(), np.random.default_rng(0), [], set()

    def next_day(rows):
        """One photo ends, and another is uploaded with five creatives."""
        rows = rows[~(rows.account_id + rows.photo_id).isin(ended)]
        gone = rows.sample(random_state=rng)
        ended.add((gone.account_id + gone.photo_id).item())
        rows = pd.concat(
            [rows.drop(gone.index), gone.assign(photo_id=f"n{len(ended)}", creatives=5)]
        )
        idle = rng.binomial(rows.creatives - 1, 0.3 * omit_idle)
        return rows.assign(creatives=rows.creatives - idle)

    for _ in range(30):
        run = Run(settings, Log(settings).next_day())
        run_stages(run, stages_before("write_report"))
        budgets.append(run.allocation.budget)
        follow(acq, next_day)
    assert set(budgets) == {120}


@pytest.fixture
def six_accounts(project):
    """30 pairs with 120 creatives."""
    counted_log(accounts=6).to_csv("log.csv", index=False)


@pytest.mark.slow
def test_creatives_that_were_switched_off_at_noon_do_not_ratchet_the_budget(acq, six_accounts):
    for _ in range(3):
        assert acq("run")["budget"] == 120
        follow(
            acq,
            lambda rows: rows.assign(creatives=rows[["creatives", "current_quota"]].max(axis=1)),
        )


@pytest.mark.slow
def test_the_budget_follows_new_photos_but_not_those_that_acq_switched_off(acq, project):
    counted_log(accounts=6).to_csv("log.csv", index=False)
    project("allocation.min_quota = 0", "features.candidate_days = 1")
    acq("run")
    running = follow(acq, lambda rows: rows[rows.creatives > 0])
    assert len(running) < 30
    assert acq("run")["budget"] == 120
    new = pd.concat([running] * 3).head(60 - len(running))
    new = new.assign(photo_id=[f"new{at}" for at in range(len(new))], creatives=3)
    follow(acq, lambda rows: pd.concat([running, new]).assign(date=rows.date.iloc[0]))
    assert acq("run")["budget"] == 240


def test_a_log_that_drifts_from_the_default_budget_is_warned_of(acq, six_accounts):
    assert "default budget" not in " ".join(acq("run")["warnings"])
    follow(acq, lambda rows: rows.assign(creatives=2 * rows.current_quota))
    summary = acq("run")
    assert summary["budget"] == 120
    assert "240 live creatives, but the default budget is 120" in " ".join(summary["warnings"])


@pytest.mark.slow
def test_a_rollback_withdraws_the_growth_that_a_bad_export_showed(acq, six_accounts):
    acq("run")
    good = pd.read_csv("log.csv")
    rows = follow(acq, lambda rows: pd.concat([rows, rows.assign(photo_id=rows.photo_id + "x")]))
    assert acq("run")["budget"] == 240
    acq("rollback")
    days = [rows[:30].assign(date=f"2026-03-{day}") for day in (17, 18)]
    pd.concat([good, *days], join="inner").to_csv("log.csv", index=False)
    assert acq("run")["budget"] == 120


def test_a_splits_shares_stay_as_they_began_and_survive_a_ramp_up(acq, project):
    counted_log(accounts=20).to_csv("log.csv", index=False)
    for percent in (20, 20, 20, 60):
        project("allocation.budget = 600", f"experiment.percent = {percent}")
        acq("run")
        treated = exported(acq, "plan").query("arm == 'treatment'")
        # Every account began with 20 creatives, and the budget is 1.5 times those.
        assert treated.quota.sum() == 30 * treated.account_id.nunique()
        follow(acq)
