import csv
import json
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import pytest
import yaml

from acq_tasks.publishing.embedded import free_port
from tests.compose.engine import docker_engine
from tests.servers import wait_for
from tests.support import ROOT, system_program

SECRETS = "ADMIN_PASSWORD API_SECRET BROKER_PASSWORD FERNET_KEY POSTGRES_PASSWORD QUOTAS_PASSWORD"
#: Kept between runs, since the images take minutes to make
CACHE = Path(tempfile.gettempdir()) / "acq-compose"
#: Calls Airflow's API through the published port, as the admin.
ASK = """
import httpx, json, sys
port, password, method, path, body = sys.argv[1:]
api = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90)
token = api.post("/auth/token", json={"username": "admin", "password": password}).json()
api.headers["Authorization"] = "Bearer " + token["access_token"]
print(api.request(method, path, json=json.loads(body)).raise_for_status().text)
"""
DAG = "/api/v2/dags/acq_daily"


def test_the_file_needs_every_secret_and_opens_ports_on_localhost_only(tmp_path):
    shutil.copy(ROOT / "docker-compose.yaml", tmp_path)
    command = [system_program("docker-compose", "docker-compose"), "config"]
    (tmp_path / ".env").write_text("DATA_FOLDER=.\nACQ_INPUT_SQL_URL=sqlite://\n")
    assert subprocess.run(command, cwd=tmp_path, env={}, capture_output=True).returncode != 0
    secrets = dict.fromkeys(SECRETS.split(), "x")
    services = yaml.safe_load(subprocess.check_output(command, cwd=tmp_path, env=secrets))[
        "services"
    ]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 2
    assert all("127.0.0.1" in str(port) for port in ports)
    assert [name for name, each in services.items() if "healthcheck" not in each] == ["migrate"]
    assert [name for name, each in services.items() if "build" in each] == ["migrate"]
    assert services["worker"]["environment"]["ACQ_INPUT_SQL_URL"] == "sqlite://"


class Stack:
    """A copy of the checkout, so that its secrets and volumes are the test's own."""

    def __init__(self, folder, environment):
        self.folder, self.environment = folder, environment | {"COMPOSE_PROJECT_NAME": "acq-test"}
        shutil.copytree(
            ROOT, folder, ignore=shutil.ignore_patterns(".[egv]*", "*_cache", "demo-data")
        )
        (folder / ".env").write_text(
            f"UI_PORT={free_port()}\nQUOTAS_PORT={free_port()}\nACQ_ALLOCATION_BUDGET=20000\n"
        )
        plugin = not self.run("docker", "compose", "version", check=False).returncode
        self.compose = ["docker", "compose"] if plugin else ["docker-compose"]

    def run(self, *words, check=True):
        done = subprocess.run(
            words, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )
        assert not (check and done.returncode), done.stdout[-3000:] + done.stderr[-3000:]
        return done

    def use_base_images(self):
        official = ("python:3.11-slim", "postgres:16", "redis:7")
        if any(self.run("docker", "pull", image, check=False).returncode for image in official):
            print("No image registry answers, so the base images are stand-ins.")
            system_program("debootstrap", "debootstrap", ["/usr/sbin"])
            self.run("sh", "tests/compose/stand-ins.sh", sys.executable, CACHE / "stand-ins")
            for name in ("python", "postgres", "redis"):
                self.environment[f"{name.upper()}_IMAGE"] = f"acq-stand-in:{name}"

    def variables(self):
        return dict(line.split("=", 1) for line in (self.folder / ".env").read_text().split())

    def ask(self, method, path, body=None):
        """None while the API does not answer."""
        login = (self.variables()[name] for name in ("UI_PORT", "ADMIN_PASSWORD"))
        client = ["docker", "run", "--rm", "--network", "host", "acq-airflow", "python", "-c", ASK]
        done = self.run(*client, *login, method, path, json.dumps(body), check=False)
        return None if done.returncode else json.loads(done.stdout)

    def inside(self, *words):
        return self.run(*self.compose, "exec", "-T", "worker", *words).stdout

    def health(self):
        containers = self.run(*self.compose, "ps", "-q").stdout.split()
        states = [
            each["State"] for each in json.loads(self.run("docker", "inspect", *containers).stdout)
        ]
        return [state["Health"] for state in states if state.get("Health")]

    def start(self):
        self.run("make", "compose")
        wait_for(lambda: [each["Status"] for each in self.health()] == ["healthy"] * 8, 400, 5)


@pytest.fixture
def stack(tmp_path):
    with docker_engine(CACHE / "engine") as environment:
        stack = Stack(tmp_path / "checkout", environment)
        stack.use_base_images()
        try:
            yield stack
        finally:
            (tmp_path / "logs").write_text(stack.run(*stack.compose, "logs", check=False).stdout)
            stack.run(*stack.compose, "down", "--volumes", check=False)


@pytest.mark.compose
def test_two_workers_run_the_dag_and_its_quotas_outlive_a_restart(stack):
    stack.start()
    assert "nvidia" not in stack.inside("pip", "list")
    wait_for(lambda: stack.ask("PATCH", DAG, {"is_paused": False}), 300, 5)
    checks = []

    def ended():
        checks.extend(check for each in stack.health() for check in each["Log"])
        runs = (stack.ask("GET", f"{DAG}/dagRuns") or {}).get("dag_runs", [])
        return [run for run in runs if run["state"] in ("success", "failed")]

    (run,) = wait_for(ended, 1200, 20)
    tasks = stack.ask("GET", f"{DAG}/dagRuns/~/taskInstances?limit=100")["task_instances"]
    assert run["state"] == "success", [(task["task_id"], task["state"]) for task in tasks]
    assert len({task["hostname"] for task in tasks}) == 2
    took = [datetime.fromisoformat(c["End"]) - datetime.fromisoformat(c["Start"]) for c in checks]
    print(f"{len(tasks)} tasks. The slowest health check took {max(took).total_seconds():.1f} s.")

    def served():
        status = json.loads(stack.inside("acq", "status", "--verify", "--json"))
        stack.inside("acq", "export", "--level", "pair", "--output", "/tmp/pairs.csv")
        pair = next(csv.DictReader(stack.inside("cat", "/tmp/pairs.csv").splitlines()))
        quota = json.loads(
            stack.inside("acq", "get", pair["account_id"], pair["photo_id"], "--json")
        )["quota"]
        assert quota == int(pair["quota"])
        return status["live_day"], status["creatives"], status["whole"], status["version"], quota

    before, secrets = served(), stack.variables()
    assert before[:3] == (run["logical_date"][:10], 20_000, True)
    stack.run(*stack.compose, "down")
    stack.start()
    assert (served(), stack.variables()) == (before, secrets)
    assert stack.ask("GET", f"{DAG}/dagRuns")["dag_runs"][0]["state"] == "success"
