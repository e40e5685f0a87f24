"""Machines that share only S3 and Redis."""

import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.core.errors import MissingDayError
from acq_tasks.ingest.formats import sql
from acq_tasks.pipeline import runner
from acq_tasks.pipeline.lease import DayBusyError, day_lease
from acq_tasks.pipeline.retention import prune
from acq_tasks.pipeline.stages import BY_NAME, task_order
from acq_tasks.runs.run import Run
from tests.logs import delivery_log, exported
from tests.publishing.versions import versions_in

DAY = date(2026, 3, 17)


def run_tasks(day=DAY, first=None, last=None, machines=False, **flags):
    """A DAG run's tasks in order. On ``machines``, each starts with an empty disk."""
    order = [task.name for task in task_order(map_tasks=True)]
    for task in task_order(map_tasks=True)[order.index(first or order[0]) :]:
        name = task.name
        settings = load_settings(flags=flags | ({"home": "machine"} if machines else {}))
        for shard in range(settings.shards) if task.per_shard else [None]:
            run = Run(settings, day, owner="run")
            if name in BY_NAME:
                runner.run_stage(run, name, shard, same_settings=True)
            else:
                runner.run_map_task(run, name, shard or 0)
            shutil.rmtree("machine", ignore_errors=True)
        if name == last:
            break


def forbid(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(name, lambda *_, name=name: pytest.fail(f"{name} was not handed over"))


@pytest.fixture
def sharded(project, server):
    """Three days in a file each, an inventory, overrides and caps."""
    rows = delivery_log(days=3, accounts=9, first=date(2026, 3, 14))
    Path("log").mkdir()
    for day, own in rows.groupby("date"):
        own.to_csv(f"log/{day}.csv", index=False)
    Path("overrides.csv").write_text("account_id,photo_id,max_quota\na1,p1,1\nnobody,p1,2\n")
    Path("caps.csv").write_text("account_id,max_creatives\na2,7\n")
    rows[rows.date == rows.date.max()].drop(columns="date").to_csv("inventory.csv", index=False)

    def configure(*lines):
        project(
            f'redis.url = "{server.url}"',
            "shards = 2",
            'input.inventory = "inventory.csv"',
            'allocation.overrides = "overrides.csv"',
            'allocation.account_caps = "caps.csv"',
            *lines,
        )
        Path("acq.toml").write_text(Path("acq.toml").read_text().replace("log.csv", "log"))

    configure()
    return configure


@pytest.mark.slow
def test_tasks_on_empty_machines_give_a_single_process_its_quotas(acq, sharded, bucket, redis):
    alone = acq("run", "--home", "alone")
    redis.flushall()
    sharded(f'artifacts_url = "{bucket}"')
    run_tasks(machines=True)
    assert acq("status", "--verify")["version"] == alone["version"]
    pd.testing.assert_frame_equal(exported(acq, "pair"), exported(acq, "pair", "--home", "alone"))
    assert acq("explain", "a1", "p1")["quota"] == 1
    redis.flushall()
    assert acq("restore", "--home", bucket)["version"] == alone["version"]
    assert "bucket" in acq.fails("run", "--home", bucket.replace("quotas", "missing"))


@pytest.mark.slow
def test_a_local_home_moves_to_s3_where_reruns_and_retention_reach_every_machine(
    acq, project, server, bucket
):
    lines = [f'redis.url = "{server.url}"', "retention_days = 1"]
    project(*lines)
    acq("run", "--date", "2026-03-15")
    project(*lines, f'artifacts_url = "{bucket}"')
    acq("run", "--date", "2026-03-15", "--stage", "wait_for_data")
    assert acq("run", "--home", "other", "--stage", "plan_creatives")["creatives"] != 30
    acq("run", "--stage", "allocate_quotas", "--budget", 30)
    assert acq("run", "--home", "other", "--stage", "plan_creatives")["creatives"] == 30
    acq("run", "--date", "2026-03-16")  # The latest earlier day is kept, for its model.
    prune(load_settings(), DAY, in_use=())
    assert "No quotas for 2026-03-15" in acq.fails(
        "whatif", "--home", "other", "--date", "2026-03-15"
    )


def test_the_stages_do_none_of_what_their_map_tasks_did(acq, sharded, redis, monkeypatch):
    alone = acq("run", "--home", "alone", "--budget", 120)
    redis.flushall()
    flags = {"allocation.budget": 120}
    spared = {
        ("watch_input", "wait_for_data"): [
            "acq_tasks.ingest.store.sources.write_cached_source",
            "acq_tasks.ingest.store.days.recipe.Recipe.build",
        ],
        ("extract_features", "allocate_quotas"): ["acq_tasks.runs.artifacts.curves"],
        ("plan_creatives", "publish_quotas"): ["acq_tasks.publishing.writer.transfer.write"],
    }
    for (first, stage), names in spared.items():
        run_tasks(first=first, last=BY_NAME[stage].map_tasks[-1].name, **flags)
        with monkeypatch.context() as patch:
            forbid(patch, *names)
            run_tasks(first=stage, last=stage, **flags)
    assert acq("status")["version"] == alone["version"]
    assert Run(load_settings(), DAY).allocation.warnings[0] in alone["warnings"]
    assert list(Path(".acq").glob("days/*/.handover/*")) == []


def test_a_stage_redoes_what_was_handed_over_under_other_limits(acq, sharded):
    run_tasks(last="take_steps")
    Path("overrides.csv").write_text("account_id,photo_id,min_quota\na1,p1,9\n")
    run_tasks(first="allocate_quotas", last="publish_quotas")
    assert acq("get", "a1", "p1")["quota"] >= 9


def test_shards_stay_unseen_until_the_switch_and_a_lost_one_is_written_again(acq, sharded, redis):
    run_tasks(last="write_quotas")
    assert len(versions_in(redis)) == 1
    assert redis.hget("acq:live", "version") is None
    redis.delete(redis.keys("acq:*:a:a3")[0])
    run_tasks(first="publish_quotas", last="publish_quotas")
    assert acq("status", "--verify")["whole"]


def test_no_shard_of_a_version_that_the_guard_holds_is_written(acq, sharded, redis):
    live = acq("run")["version"]
    sharded("guard.max_creatives_change = 0.1")
    run_tasks(last="write_quotas", **{"allocation.budget": 50})
    assert versions_in(redis) == {live}


def test_bad_input_is_explained_by_the_stage_and_a_late_day_is_waited_for(acq, sharded):
    acq("run")
    with pytest.raises(MissingDayError):
        run_tasks(date(2026, 3, 18), last="watch_input")
    Path("log/late.csv").write_text("date,account_id\n2026-03-17,a1\n")
    run_tasks(date(2026, 3, 18), last="build_days")
    with pytest.raises(ValueError, match=r"late\.csv"):
        run_tasks(date(2026, 3, 18), first="wait_for_data")


def test_workers_ask_for_each_day_of_a_query_once_and_wait_for_the_last(acq, server, monkeypatch):
    rows, asked, query_day = delivery_log(), [], sql.query_day
    Path("acq.toml").write_text(f"""
        shards = 2
        model.kind = "none"
        features.training_days = 2
        redis.url = "{server.url}"
        input.sql.url = "sqlite:///log.db"
        input.sql.query = "SELECT * FROM log WHERE date = :day" """)
    with closing(sqlite3.connect("log.db")) as database:
        rows[rows.date < "2026-03-16"].to_sql("log", database, index=False)
        with pytest.raises(MissingDayError):
            run_tasks(last="watch_input")
        rows.to_sql("log", database, index=False, if_exists="replace")
    monkeypatch.setattr(
        sql, "query_day", lambda *given: asked.append(given[2]) or query_day(*given)
    )
    run_tasks(last="wait_for_data")
    assert sorted(asked) == [date(2026, 3, day) for day in range(1, 17)]
    assert Run(load_settings(), DAY).read.rows == len(rows)


@pytest.mark.slow
def test_two_runs_of_one_day_on_two_machines_each_publish_their_own_budget(acq, sharded, bucket):
    sharded(f'artifacts_url = "{bucket}"', "guard.max_creatives_change = 9")
    Path("acq.toml").write_text(Path("acq.toml").read_text().replace("shards = 2", ""))
    runs = [
        Run(load_settings(flags={"home": str(budget), "allocation.budget": budget}), DAY)
        for budget in (100, 110)
    ]
    stages = runner.STAGES[:-1]
    threads = [threading.Thread(target=runner.run_stages, args=(run, stages)) for run in runs]
    for start_or_join in ("start", "join"):
        for thread in threads:
            getattr(thread, start_or_join)()
    assert [(run.publication.live, run.plan.creatives) for run in runs] == [
        (True, 100),
        (True, 110),
    ]
    assert acq("status", "--verify")["creatives"] in (100, 110)


def test_a_dag_run_keeps_its_turn_from_task_to_task_until_its_last(acq, sharded, bucket):
    sharded(f'artifacts_url = "{bucket}"')
    one = Run(load_settings(), DAY, owner="one")
    other, another_day = replace(one, owner="other"), replace(one, owner="other", day=date.min)
    with day_lease(one, last=False):
        pass
    with pytest.raises(DayBusyError), day_lease(other, wait=False):
        pass
    for run in (another_day, one, other):
        with day_lease(run, wait=False):
            pass
