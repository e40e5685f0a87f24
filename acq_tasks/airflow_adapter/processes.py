"""Watch and stop the Airflow processes that we started."""

import os
import signal
import subprocess
import time
import urllib.request
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

from acq_tasks.airflow_adapter.local import LocalAirflow
from acq_tasks.core.errors import AcqError

Process = subprocess.Popen[bytes]

# ``airflow standalone`` would also open log servers, on every interface.
_SERVICES = {"api-server": (), "dag-processor": (), "scheduler": ("--skip-serve-logs",)}
_START_SECONDS = 240
_STOP_SECONDS = 15


@contextmanager
def services(airflow: LocalAirflow) -> Iterator[dict[str, Process]]:
    """Run the UI, the DAG processor and the scheduler, until the block ends."""
    running: dict[str, Process] = {}
    try:
        for name, flags in _SERVICES.items():
            running[name] = airflow.start(name, "airflow", name, *flags)
        deadline = time.monotonic() + _START_SECONDS
        while not _answers(airflow):
            check_alive(airflow, running)
            if time.monotonic() > deadline:
                raise AcqError(f"Airflow's UI did not start. See {airflow.log_file('api-server')}.")
            time.sleep(0.3)
        yield running
    finally:
        stop(running.values())


def check_alive(airflow: LocalAirflow, running: dict[str, Process]) -> None:
    for name, process in running.items():
        if process.poll() is not None:
            raise AcqError(f"Airflow's {name} stopped. See {airflow.log_file(name)}.")


def stop(processes: Iterable[Process]) -> None:
    """Ask the processes to stop, and then kill them and the tasks that they started."""
    started, family = list(processes), []
    for process in started:
        if process.poll() is None:
            with suppress(psutil.Error):
                family += psutil.Process(process.pid).children(recursive=True)
            process.terminate()
    deadline = time.monotonic() + _STOP_SECONDS
    with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        for process in started:
            process.wait(max(deadline - time.monotonic(), 0))
    for process in started:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    for member in family:
        with suppress(psutil.Error):
            member.kill()


def _answers(airflow: LocalAirflow) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"{airflow.url}/api/v2/version", timeout=2):
        return True
    return False
