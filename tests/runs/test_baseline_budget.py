from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.ingest.store.log import Log
from acq_tasks.ingest.store.records import DayTotals
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.publishing.records import Baseline
from acq_tasks.runs.baseline_budget import carried_on, default_budget
from acq_tasks.runs.run import Run
from tests.logs import counted_log, exported, follow


@pytest.mark.long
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
    for budget in (120, 120, 240):
        follow(acq, lambda rows: pd.concat([running, new]).assign(date=rows.date.iloc[0]))
        assert acq("run")["budget"] == budget
    assert acq("check")["budget"] == 240


def test_a_log_that_drifts_from_the_default_budget_is_warned_of(acq, six_accounts):
    assert "default budget" not in " ".join(acq("run")["warnings"])
    follow(acq, lambda rows: rows.assign(creatives=2 * rows.current_quota))
    checked, summary = acq("check"), acq("run")
    assert checked["budget"] == summary["budget"] == 120
    assert "240 live creatives, but the default budget is 120" in " ".join(summary["warnings"])


def test_a_bad_export_is_warned_of_and_does_not_raise_the_budget(acq, six_accounts):
    acq("run")
    follow(acq)
    log = pd.read_csv("log.csv")
    pd.concat([log, log.assign(photo_id=log.photo_id + "x")]).to_csv("log.csv", index=False)
    summary = acq("run")
    assert summary["budget"] == 120
    assert "60 pairs, up from 30" in " ".join(summary["warnings"])


def budgets(*exports, window=6, off_rows=0):
    """Each export lists every day's pairs. The first is of the eve of ACQ's first day."""

    def totals(export):
        days = {date(2026, 1, 1) + timedelta(at): n for at, n in enumerate(export) if n}
        last = {day: n for day, n in days.items() if (max(days) - day).days < window}
        return {
            d: DayTotals(rows=n, revenue=0, pairs=n, off_rows=off_rows) for d, n in last.items()
        }

    pairs = max(exports[0])
    baseline = Baseline(
        day=str(date(2026, 1, 1) + timedelta(len(exports[0]))),
        creatives=4 * pairs,
        pairs=pairs,
        peak_pairs=pairs,
        daily_pairs={day: each.pairs for day, each in totals(exports[0]).items()},
    )
    for export in exports[1:]:
        baseline = Baseline.model_validate(carried_on(baseline, totals(export)).as_json())
        yield default_budget(baseline)


def daily(pairs):
    """The exports of a log that is never restated, from its third day."""
    return [pairs[:end] for end in range(3, len(pairs) + 1)]


def test_growth_counts_once_it_has_lasted_and_then_stays():
    assert set(budgets(*daily([30] * 3 + [45, 45, 30] * 5))) == {120}
    assert list(budgets(*daily([30] * 3 + [45, 50, 45] + [20] * 12))) == [120] * 2 + [180] * 13


@pytest.mark.parametrize("corrected", [30, None], ids=["restated", "deleted"])
def test_a_correction_undoes_growth_for_good(corrected):
    good = daily([30] * 3 + [corrected] * 3 + [30] * 12)[4:]
    assert list(budgets(*daily([30] * 3 + [45] * 3), *good)) == [120, 120, 180] + [120] * 12


@pytest.mark.parametrize("bad_run", range(12))
@pytest.mark.parametrize("pairs", [45, 20])
def test_one_export_that_is_wrong_on_every_day_leaves_no_trace(bad_run, pairs):
    exports = daily([30] * 20)
    exports[bad_run] = [pairs] * len(exports[bad_run])
    seen = list(budgets(*exports))
    assert max(seen) == 120
    assert set(seen[bad_run + 1 :]) == {120}


def test_pairs_that_acq_stopped_do_not_count_as_a_correction():
    assert set(budgets([30] * 3, *daily([25] * 15)[1:], off_rows=5)) == {120}


def test_a_baseline_of_format_3_keeps_its_peak():
    old = Baseline(day="2026-01-01", creatives=120, pairs=30, peak_pairs=40)
    log = {date(2026, 1, day): DayTotals(rows=30, revenue=0, pairs=30) for day in range(1, 9)}
    assert default_budget(carried_on(carried_on(old, log), log)) == 160


def test_a_splits_shares_stay_as_they_began_and_survive_a_ramp_up(acq, project):
    counted_log(accounts=20).to_csv("log.csv", index=False)
    for percent in (20, 20, 20, 60):
        project("allocation.budget = 600", f"experiment.percent = {percent}")
        budget = acq("run")["budget"]
        treated = exported(acq, "plan").query("arm == 'treatment'")
        # Every account began with 20 creatives, and the budget is 1.5 times those.
        assert treated.quota.sum() == 30 * treated.account_id.nunique()
        follow(acq)
    assert acq("check", "--date", "2026-03-20")["budget"] == budget != 600
