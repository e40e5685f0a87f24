from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest

from acq_tasks.airflow_adapter.processes import services, stop
from acq_tasks.configuration import load_settings
from acq_tasks.pipeline.stages import task_order
from acq_tasks.storage.s3_client import s3_client
from tests.airflow_adapter.deployment import Api, local_airflow
from tests.logs import delivery_log, exported
from tests.servers import RedisServer, wait_for

MAPPED = [task.name for task in task_order(map_tasks=True) if task.per_shard]


@pytest.mark.celery
def test_two_workers_on_s3_killed_in_each_mapped_task_give_the_single_process_quotas(
    acq, postgres, server, bucket, tmp_path
):
    """The workers share no disk. The run is a backfill of a day on which clocks go forward."""
    day = date(2026, 3, 8)
    delivery_log(days=7, accounts=12, first=date(2026, 3, 1)).to_parquet("log.parquet")
    Path("acq.toml").write_text('input.path = "log.parquet"\ntimezone = "America/New_York"')
    alone = acq("run", "--home", "alone")
    place, _, s3_options = bucket.removeprefix("s3://").partition("?")
    name, _, prefix = place.partition("/")
    s3_client(bucket).upload_file("log.parquet", name, f"{prefix}-log/log.parquet")
    Path("log.parquet").unlink()
    flags = {
        "input.path": f"s3://{place}-log?{s3_options}",
        "shards": 2,
        "artifacts_url": bucket,
        "redis.url": server.url,
        "airflow.retry_seconds": 1,
        "airflow.wait_hours": 0,
    }
    settings, database = load_settings(flags=flags), postgres.replace("://", "+psycopg://")
    with RedisServer(tmp_path / "broker") as broker:
        airflow = local_airflow(settings)
        options = {
            "CORE__EXECUTOR": "CeleryExecutor",
            "DATABASE__SQL_ALCHEMY_CONN": database,
            "CELERY__BROKER_URL": broker.url,
            "CELERY__RESULT_BACKEND": f"db+{database}",
            "SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30",
            "SCHEDULER__TASK_QUEUED_TIMEOUT": "60",
            "SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL": "10",
        }
        airflow.environment |= {f"AIRFLOW__{name}": value for name, value in options.items()}
        airflow.migrate()
        flags = "--skip-serve-logs --without-mingle --without-gossip --concurrency 1".split()
        workers = []
        for name in ("one", "two"):
            airflow.environment["ACQ_HOME"] = str(tmp_path / name)
            own = "-H", name, "--pid", f"{name}.pid"
            workers.append(airflow.start(name, "airflow", "celery", "worker", *flags, *own))
        try:
            with services(airflow):
                api = Api(airflow.url, "admin", airflow.password)
                api.unpause()
                api.settled(1)  # Unpausing starts today's run, which has no data.
                api.backfill(day, day, settings.zone)
                for name in MAPPED:
                    task, family = wait_for(partial(_busy, workers, name, api), 300, 0.2)
                    # In the last, the whole worker goes.
                    for process in family if name == MAPPED[-1] else [task]:
                        with suppress(psutil.NoSuchProcess):
                            process.kill()
                ((name, run),) = (
                    (name, run)
                    for name, run in api.settled(2).items()
                    if run["run_type"] == "backfill"
                )
                tasks = api.tasks(name)
        finally:
            stop(workers)
    assert run["state"] == "success"
    assert sum(task["task_id"] == "score_quotas" for task in tasks) == 2
    assert {task["task_id"] for task in tasks if task["try_number"] > 1} >= set(MAPPED)
    assert acq("status", "--home", bucket, "--redis-url", server.url)["version"] == alone["version"]
    assert alone["model"]["source"] == "new"
    pd.testing.assert_frame_equal(
        exported(acq, "pair", "--home", bucket),
        exported(acq, "pair", "--home", "alone"),
        check_exact=True,
    )


def _busy(workers, task_id, api):
    """A process that is running the task now, and all those of its worker."""
    running = {
        task["pid"]
        for task in api.tasks()
        if (task["task_id"], task["state"]) == (task_id, "running")
    }
    for worker in workers:
        family = [psutil.Process(worker.pid), *psutil.Process(worker.pid).children(recursive=True)]
        for process in family:
            if process.pid in running:
                return process, family
    return None
