"""A private Airflow under the home, for ``acq demo`` and ``acq up``. Imports no Airflow."""

import json
import os
import secrets
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from acq_tasks.configuration.loading import as_variables
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError
from acq_tasks.core.progress import log
from acq_tasks.publishing.embedded import LOOPBACK
from acq_tasks.storage.files import locked

USER = "admin"
_LOGIN = "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager"


def shipped(name: str) -> Path:
    """Find the ``dags`` or ``plugins`` folder, in an installed wheel or in a checkout."""
    inside = Path(__file__).parent / name
    return inside if inside.is_dir() else Path(__file__).parents[2] / name


class LocalAirflow:
    def __init__(self, settings: Settings, port: int = 8080) -> None:
        self.home = settings.home / "airflow"
        self.url = f"http://{LOOPBACK}:{port}"
        self.home.mkdir(parents=True, exist_ok=True)
        self.password: str = json.loads(
            self._secret("passwords.json", json.dumps({USER: secrets.token_urlsafe(12)}))
        )[USER]
        key = self._secret("secret_key", secrets.token_hex(64))
        options = {
            "CORE__DAGS_FOLDER": shipped("dags"),
            "CORE__PLUGINS_FOLDER": shipped("plugins"),
            "CORE__LOAD_EXAMPLES": False,
            "CORE__EXECUTOR": "LocalExecutor",
            "CORE__PARALLELISM": 2,
            "CORE__DEFAULT_TIMEZONE": settings.zone.key,
            "CORE__DAGBAG_IMPORT_TIMEOUT": 120,
            "CORE__AUTH_MANAGER": _LOGIN,
            "CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": self.home / "passwords.json",
            "CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            # While another process holds the database, SQLite keeps trying for this many seconds.
            "DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{self.home / 'airflow.db'}?timeout=60",
            "API__HOST": LOOPBACK,
            "API__PORT": port,
            "API__BASE_URL": self.url,
            "API__WORKERS": 1,
            "API__SECRET_KEY": key,
            "API_AUTH__JWT_SECRET": key,
            "DAG_PROCESSOR__PARSING_PROCESSES": 1,
            "LOGGING__COLORED_CONSOLE_LOG": False,
        }
        # Another Airflow's variables must not point this one at its database.
        inherited = {
            k: v
            for k, v in os.environ.items()
            if not k.startswith(("AIRFLOW__", "AIRFLOW_CONFIG", "ACQ_"))
        }
        self.environment = {
            **inherited,
            **as_variables(settings),
            **{f"AIRFLOW__{name}": str(value) for name, value in options.items()},
            "AIRFLOW_HOME": str(self.home),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
            "NO_PROXY": ",".join(
                filter(None, [LOOPBACK, os.environ.get("NO_PROXY") or os.environ.get("no_proxy")])
            ),
            "GX_ANALYTICS_ENABLED": "false",
            "OTEL_SDK_DISABLED": "true",
        }
        self.environment["no_proxy"] = self.environment["NO_PROXY"]

    def start(self, name: str, *arguments: str) -> subprocess.Popen[bytes]:
        """Start ``python -m ARGUMENTS`` in a process group of its own, logging to ``name``.log."""
        with self.log_file(name).open("w") as output:
            return subprocess.Popen(
                [sys.executable, "-m", *arguments],
                env=self.environment,
                cwd=self.home,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def log_file(self, name: str) -> Path:
        return self.home / f"{name}.log"

    def migrate(self) -> None:
        """Create or upgrade the metadata database, once for each version of Airflow."""
        marker = self.home / f"migrated-{version('apache-airflow')}"
        with locked(self.home / "migrate.lock"):
            if marker.exists() and (self.home / "airflow.db").exists():
                return
            log.info("Setting up Airflow's database")
            if self.start("migrate", "airflow", "db", "migrate").wait():
                raise AcqError(
                    f"Airflow's database could not be set up. See {self.log_file('migrate')}."
                )
            marker.touch()

    def _secret(self, name: str, new: str) -> str:
        path = self.home / name
        if not path.exists():
            path.touch(0o600)
            path.write_text(new)
        return path.read_text()
