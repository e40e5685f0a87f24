"""The example of a user's own DAG, and ACQ's on another schedule, under a real scheduler."""

import shutil
from datetime import datetime, timedelta

import pytest

from acq_tasks import QuotaClient
from acq_tasks.airflow_adapter.processes import services
from acq_tasks.configuration.settings import Settings
from acq_tasks.pipeline.stages import task_order
from tests.airflow_adapter.deployment import DAG, Api, local_airflow
from tests.logs import delivery_log
from tests.servers import wait_for
from tests.support import ROOT

OWN, EXPORT = "/api/v2/dags/creative_quotas", "/api/v2/dags/export_delivery_log"


@pytest.mark.examples
def test_the_sharded_group_runs_on_a_users_asset_and_the_dag_on_its_schedule(tmp_path, server):
    today = Settings().today()
    delivery_log(first=today - timedelta(6)).to_parquet(tmp_path / "log.parquet")
    (tmp_path / "dags").mkdir()
    for file in ("examples/own_dag.py", "dags/acq_daily.py"):
        shutil.copy(ROOT / file, tmp_path / "dags")
    given = {
        "home": tmp_path,
        "shards": 2,
        "input": {"path": tmp_path / "log.parquet"},
        "model": {"kind": "none"},
        "redis": {"url": server.url},
        "airflow": {"schedule": "30 2 1 1 *"},
    }
    airflow = local_airflow(Settings.model_validate(given))
    airflow.environment["AIRFLOW__CORE__DAGS_FOLDER"] = str(tmp_path / "dags")
    airflow.migrate()

    def finished(dag):
        runs = api.ok("GET", f"{dag}/dagRuns")["dag_runs"]
        return next((run for run in runs if run["state"] in ("success", "failed")), None)

    with services(airflow):
        api = Api(airflow.url, "admin", airflow.password)
        for dag in (OWN, EXPORT, DAG):
            wait_for(lambda dag=dag: api.get(dag).is_success, 120, 1)
            api.ok("PATCH", dag, is_paused=False)
        scheduled = wait_for(lambda: finished(DAG), 300, 2)
        api.ok("POST", f"{EXPORT}/dagRuns", logical_date=None)
        run = wait_for(lambda: finished(OWN), 600, 2)
        tasks = api.ok("GET", f"{OWN}/dagRuns/~/taskInstances?limit=100")["task_instances"]

    assert f"{datetime.fromisoformat(scheduled['run_after']):%m-%d %H:%M}" == "01-01 02:30"
    assert (run["run_type"], run["state"]) == ("asset_triggered", "success")
    started = [task["task_id"] for task in sorted(tasks, key=lambda task: task["start_date"])]
    stages = [f"acq.{task.name}" for task in task_order(map_tasks=True)]
    assert list(dict.fromkeys(started)) == ["before", *stages, "after"]
    assert started.count("acq.score_quotas") == 2
    assert QuotaClient(server.url).get("a0", "p0").day == str(today)
