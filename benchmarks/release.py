"""The first release as a rival: its own code, taken from git, in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

COMMIT = "a155110"

_WORKER = """
import json, sys
from datetime import date
from acq_tasks.pipeline.run import Run
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.settings import Settings
for line in sys.stdin:
    settings, day = json.loads(line)
    run = Run(Settings.model_validate(settings), date.fromisoformat(day))
    run_stages(run, stages_before("publish_quotas"))
    print(run.folder("plan_creatives") / "pairs.parquet", flush=True)
"""

#: From a folder that holds ``log``, a day and more settings, to that day's table of pairs
Planner = Callable[[Path, date, dict[str, object]], pa.Table]


@contextmanager
def _released_code() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as code:
        archive = subprocess.check_output(
            ["git", "archive", COMMIT, "acq_tasks"], cwd=Path(__file__).parents[1]
        )
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        yield code


def released_scores(log: Path, seed: int) -> dict[str, float]:
    """Its ubtm-sub's row of ``acq evaluate``."""
    with _released_code() as code:
        command = [sys.executable, "-m", "acq_tasks", "evaluate", "--json", "--models", "ubtm-sub"]
        environment = os.environ | {"PYTHONPATH": code, "ACQ_MODEL_SEED": str(seed)}
        printed = subprocess.check_output([*command, "--input", log], cwd=code, env=environment)
    return json.loads(printed)["models"][0]


@contextmanager
def first_release() -> Iterator[Planner]:
    with _released_code() as code:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": code}
        with subprocess.Popen(
            [sys.executable, "-c", _WORKER], cwd=code, env=environment, **pipes
        ) as worker:

            def plan(folder: Path, day: date, changes: dict[str, object]) -> pa.Table:
                settings = {
                    "home": str(folder / "release"),
                    "input": {"path": str(folder / "log")},
                    **changes,
                }
                print(json.dumps([settings, str(day)]), file=worker.stdin, flush=True)
                return pq.read_table(worker.stdout.readline().strip())

            yield plan
