"""``plan_quotas``: one day's quotas as DataFrames.

It is a dry run of ``acq run`` in a scratch home. The run has a process of its own, because PyTorch,
Lightning and Great Expectations change logging, threads and random state when they are used.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from acq_tasks.api.frames import ArrowStream, write_frame
from acq_tasks.configuration.loading import as_variables, settings_from
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError, InputError
from acq_tasks.runs.layout import Level
from acq_tasks.runs.questions.export import run_tables
from acq_tasks.runs.run import Run


@dataclass(frozen=True, repr=False)
class Plan:
    pairs: pd.DataFrame  #: As ``acq export --level pair``
    units: pd.DataFrame  #: As ``acq export --level unit``
    curves: pd.DataFrame  #: As ``acq export --level curves``
    summary: dict[str, Any]  #: As ``acq run --json``

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.summary['day']}: {self.pairs['quota'].sum():,} creatives for "
            f"{len(self.pairs):,} pairs. See .pairs, .units, .curves and .summary>"
        )


def plan_quotas(
    log: pd.DataFrame | ArrowStream | str | os.PathLike[str],
    *,
    day: date | str | None = None,
    budget: int | None = None,
    settings: Mapping[str, object] | str | os.PathLike[str] | None = None,
) -> Plan:
    """Return the quotas that ``acq run`` would make in a new home. Nothing is stored or published.

    Args:
        log: The delivery log: a DataFrame, a table with Arrow's stream interface (Polars',
            DuckDB's), or a file, folder, glob or ``s3://`` URL.
        day: The day to plan for. Default: the day after the log's last.
        budget: Creatives in all. Default: as many as are live.
        settings: Nested or dotted keys, such as ``{"allocation.max_daily_change": 5}``, or the
            path of a settings file. No other file and no ``ACQ_*`` variable is read.

    Raises:
        InputError: The log or a setting is wrong. The message names the cause and the cure.
    """
    with tempfile.TemporaryDirectory(prefix="acq-") as name:
        scratch = Path(name)
        flags = {"input.path": _as_location(log, scratch), "allocation.budget": budget}
        given = Path(settings) if isinstance(settings, str | os.PathLike) else settings or {}
        chosen = _without_deployment(settings_from(given, flags), scratch / "home")
        summary = _dry_run(chosen, day)
        run = Run(chosen, date.fromisoformat(summary["day"]), dry_run=True)
        levels: tuple[Level, ...] = ("pair", "unit", "curves")
        pairs, units, curves = (
            pa.concat_tables(run_tables(run, level)).to_pandas() for level in levels
        )
    return Plan(pairs, units, curves, summary | {"report": None})


def _as_location(log: object, scratch: Path) -> str:
    if isinstance(log, str | os.PathLike):
        return str(os.fspath(log))
    path = scratch / "DataFrame.parquet"
    write_frame(log, path)
    return str(path)


def _without_deployment(settings: Settings, home: Path) -> Settings:
    """Return the settings without the Redis, warehouse or webhook that their file may name."""
    plain = Settings()
    own_input = settings.input.model_copy(update={"sql": plain.input.sql})
    changes = {"input": own_input, "redis": plain.redis, "airflow": plain.airflow}
    return settings.in_home(home).model_copy(update=changes)


def _dry_run(settings: Settings, day: date | str | None) -> dict[str, Any]:
    command = [sys.executable, "-P", "-m", "acq_tasks", "run", "--dry-run", "--json"]
    if day is not None:
        try:
            command += ["--date", str(date.fromisoformat(str(day)[:10]))]
        except ValueError:
            raise InputError(f"day, {day!r}, is not a day. Write 2026-03-01.") from None
    variables = {name: value for name, value in os.environ.items() if not name.startswith("ACQ_")}
    variables |= as_variables(settings) | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    if not done.stdout.startswith("{"):
        raise AcqError(f"The run stopped with exit code {done.returncode}:\n{done.stderr[-2000:]}")
    answer: dict[str, Any] = json.loads(done.stdout)
    if "error" in answer:
        raise InputError(answer["error"])
    return answer
