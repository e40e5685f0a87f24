"""Drive a running Airflow through its REST API, as its UI does."""

import json
from datetime import datetime

import httpx

from acq_tasks.airflow_adapter.local import LocalAirflow
from acq_tasks.publishing.embedded import free_port
from tests.servers import wait_for

DAG = "/api/v2/dags/acq_daily"


def local_airflow(settings):
    """With a second user, who may only look."""
    airflow = LocalAirflow(settings, free_port())
    (airflow.home / "passwords.json").write_text(
        json.dumps(dict.fromkeys(("admin", "viewer"), airflow.password))
    )
    airflow.environment["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS"] = "admin:admin,viewer:viewer"
    return airflow


class Api(httpx.Client):
    def __init__(self, url, user=None, password=None):
        super().__init__(base_url=url, trust_env=False, timeout=90)
        if user:
            token = self.post("/auth/token", json={"username": user, "password": password})
            self.headers["Authorization"] = f"Bearer {token.json()['access_token']}"

    def ok(self, method, path, **body):
        reply = self.request(method, path, json=body or None)
        assert reply.is_success, reply.text
        return reply.json()

    def unpause(self):
        wait_for(lambda: self.get(DAG).is_success, 120, 1)
        self.ok("PATCH", DAG, is_paused=False)

    def backfill(self, first, last, zone, route="/api/v2/backfills"):
        start, end = (
            datetime.combine(day, datetime.min.time(), zone).isoformat() for day in (first, last)
        )
        return self.ok(
            "POST", route, dag_id="acq_daily", from_date=start, to_date=end, max_active_runs=2
        )

    def trigger(self, **params):
        return self.ok("POST", f"{DAG}/dagRuns", logical_date=None, conf=params)["dag_run_id"]

    def clear(self, run, task, downstream=False):
        self.ok(
            "POST",
            f"{DAG}/clearTaskInstances",
            dag_run_id=run,
            task_ids=[task],
            include_downstream=downstream,
            only_failed=False,
            dry_run=False,
        )

    def settled(self, count):
        """The runs by id, once there are so many and none is still going."""

        def runs():
            found = self.ok("GET", f"{DAG}/dagRuns")["dag_runs"]
            done = len(found) >= count and all(
                run["state"] in ("success", "failed") for run in found
            )
            return done and {run["dag_run_id"]: run for run in found}

        return wait_for(runs, 600, 2)

    def tasks(self, run="~"):
        return self.ok("GET", f"{DAG}/dagRuns/{run}/taskInstances?limit=100")["task_instances"]

    def result(self, run, task):
        return self.ok("GET", f"{DAG}/dagRuns/{run}/taskInstances/{task}/xcomEntries/return_value")[
            "value"
        ]
