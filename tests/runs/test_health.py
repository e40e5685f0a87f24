import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from acq_tasks.airflow_adapter.alerts import alert
from acq_tasks.airflow_adapter.pause import is_paused
from acq_tasks.configuration import load_settings
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.publishing.writer.pointer import Version
from acq_tasks.report.console import DagView, render_overview
from acq_tasks.runs import health
from acq_tasks.runs.outcome import Outcome, record_outcome
from acq_tasks.storage.files import locked
from tests.logs import delivery_log

LIVE = Version("20260317-0000000a", "2026-03-17", 1, 1, "2026-03-17T00:05:00+00:00")


@pytest.fixture
def verdict_at(tmp_path, monkeypatch):
    def verdict(moment, live=LIVE, problem="", dag=None, **given):
        class Clock(datetime):
            @classmethod
            def now(cls, _):
                return datetime.fromisoformat(moment).replace(tzinfo=UTC)

        monkeypatch.setattr(health, "datetime", Clock)
        settings = Settings.model_validate({"home": tmp_path, **given})
        return health.verdict(settings, live, problem, dag or health.DagState())

    return verdict


@pytest.mark.parametrize(
    ("given", "due"),
    [
        ({}, "2026-03-18 06:00"),
        ({"timezone": "Asia/Shanghai"}, "2026-03-17 22:00"),
        ({"airflow": {"schedule": "30 8 * * *", "wait_hours": 2}}, "2026-03-18 10:30"),
        ({"airflow": {"schedule": "0 0 * * 1", "wait_hours": 0}}, "2026-03-23 01:00"),
    ],
)
def test_quotas_are_late_once_the_next_run_has_had_its_time(given, due, verdict_at):
    states = [verdict_at(moment, **given).state for moment in (due, f"{due}:01")]
    assert states == ["fine", "late"]


def test_the_gravest_finding_leads_and_the_others_are_still_said(verdict_at):
    paused = health.DagState(paused=True)
    assert verdict_at("2026-03-17 09:00", dag=paused).state == "paused"
    late = verdict_at("2026-03-18 07:00", dag=paused)
    assert (late.state, "Unpause" in late.cure, "were due" in late.also[0]) == (
        "paused",
        True,
        True,
    )
    assert late.cure.endswith("live for 2026-03-17 keep serving.")
    broken = verdict_at("2026-03-18 07:00", problem="Redis lost it.", dag=paused)
    assert (broken.state, broken.cause, len(broken.also)) == ("failed", "Redis lost it.", 2)
    assert "keep serving" not in broken.cure
    assert verdict_at("2026-03-17 09:00", live=None).state == "late"
    replayed = verdict_at("2026-05-01", live=replace(LIVE, published_at="2026-05-01T00:00:00Z"))
    assert (replayed.state, "a log that reaches yesterday" in replayed.cure) == ("late", True)


def test_a_killed_task_counts_until_a_later_run_ends_and_an_older_days_never(verdict_at, tmp_path):
    def verdict(day):
        killed = Outcome(at=datetime(2026, 3, 17, tzinfo=UTC), day=day, failed_in="train_model")
        return verdict_at("2026-03-17 09:00", dag=health.DagState(failure=killed))

    assert "failed in train_model. Only its log" in verdict(date(2026, 3, 17)).cause
    assert verdict(date(2026, 3, 16)).state == "fine"
    record_outcome(Settings(home=tmp_path), Outcome(day=date(2026, 3, 17), warnings=["Ignored."]))
    mended = verdict(date(2026, 3, 17))
    assert (mended.state, mended.also) == ("fine", ["Ignored."])


def test_status_and_the_page_agree_through_failures_a_hold_and_a_rollback(acq, project):
    today = Settings().today()
    delivery_log(first=today - timedelta(6)).to_csv("log.csv", index=False)
    project("guard.max_creatives_change = 0.3")

    def state():
        """A verdict never changes the exit code, which ``acq`` checks."""
        verdict = acq("status")["verdict"]
        page = render_overview(load_settings(), True, DagView())
        assert re.search(r'id="verdict".*?<h2>(.*?)<', page, re.S)[1].lower() == verdict["state"]
        return verdict["state"]

    acq("run")
    acq.fails("run", "--budget", 1, "--dry-run")
    acq.fails("run", "--budget", 1, "--date", today - timedelta(1))
    assert state() == "fine"
    acq.fails("run", "--budget", 1)
    assert state() == "failed"
    assert acq.text("status").startswith(
        f"Failed. A rerun for {today} failed in allocate_quotas. Budget 1 is below the minimum"
    )
    page = render_overview(load_settings(), True, DagView())
    assert f"<code>acq run --date {today}</code>. Meanwhile, the quotas that are live" in page
    assert 'acq_fine{namespace="acq"} 0' in acq.text("status", "--prometheus")
    held = acq.call("run", "--budget", 20)[1]
    # In Airflow, a held version also fails its task.
    reason = held.splitlines()[0].partition("not live: ")[2]
    record_outcome(load_settings(), Outcome(day=today, failed_in="publish_quotas", message=reason))
    assert state() == "held"
    acq("release")
    assert state() == "fine"
    acq("rollback")
    assert state() == "rolled back"
    acq("run")
    assert state() == "fine"
    Path("log.csv").write_text("not,a,log")
    acq.fails("run")
    assert "failed in wait_for_data" in acq.text("status")
    (event := max(Path(".acq/history").glob("*.json"))).write_text("{")
    assert re.match(rf"Failed\. .*{event.name}", acq.call("status")[1])
    page = render_overview(load_settings(), True, DagView())
    assert re.search(rf"<h2>Failed</h2>\s*<div>\s*<p>.*{event.name}", page)


@pytest.mark.parametrize(
    ("error", "params", "said"),
    [
        (InputError("Mend row 3."), {}, "failed in validate_data. Mend row 3."),
        (RuntimeError("hush-password"), {}, "failed in validate_data. Only its log says why."),
        (InputError("Mend row 3."), {"dry_run": True}, "Late."),
    ],
)
def test_a_task_that_fails_in_airflow_reaches_status_without_secrets(error, params, said, acq):
    run = SimpleNamespace(conf=params, run_type="manual", logical_date=datetime.now(UTC))
    task = SimpleNamespace(task_id="validate_data", run_id="manual", dag_id="acq_daily")
    alert({"ti": task, "dag_run": run, "exception": error})
    assert said in acq.text("status")
    assert "hush" not in acq.text("status")


def test_status_opens_with_a_verdict_when_redis_is_down(acq, server):
    server.__exit__()
    code, printed, error = acq.call("status", "--redis-url", server.url)
    assert (code, printed.split()[0], "does not answer" in error) == (1, "Failed.", True)


def test_a_pause_is_read_from_a_running_acq_up_or_the_environments_airflow(acq, monkeypatch):
    variable, settings = "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", load_settings()
    monkeypatch.delenv(variable, raising=False)
    file = settings.home / "airflow" / "airflow.db"
    with locked(file.with_name("up.lock")):
        assert (is_paused(settings), file.exists()) == (None, False)
        with closing(sqlite3.connect(file)) as database:
            database.execute("CREATE TABLE dag AS SELECT 'acq_daily' AS dag_id, 1 AS is_paused")
        assert acq.text("status").startswith("Paused.")
    # What a stopped `acq up` left behind says nothing of how the days are run now.
    assert is_paused(settings) is None
    monkeypatch.setenv(variable, f"sqlite:///{file}")
    assert is_paused(settings) is True
    for unusable in ("not a url", "nothing://x"):
        monkeypatch.setenv(variable, unusable)
        assert is_paused(settings) is None
