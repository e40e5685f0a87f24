"""``acq demo``."""

import json
import time
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa

from acq_tasks.airflow_adapter.local import LocalAirflow
from acq_tasks.airflow_adapter.processes import stop
from acq_tasks.cli.live import LiveQuota
from acq_tasks.cli.result import Result
from acq_tasks.configuration.settings import AirflowSettings, InputSettings, RedisSettings, Settings
from acq_tasks.core.errors import AcqError, InputError
from acq_tasks.core.progress import log
from acq_tasks.pipeline.runner import stage_line
from acq_tasks.pipeline.stages import STAGES
from acq_tasks.publishing.access import reading
from acq_tasks.report.text import facts, table
from acq_tasks.report.words import describe_run
from acq_tasks.runs.layout import MANIFEST
from acq_tasks.runs.overview import Overview, stored_overview
from acq_tasks.runs.run import Run, stored_days
from acq_tasks.simulation.platform import Platform, write_log
from acq_tasks.simulation.recording import DEMO_DAY, DEMO_DAYS, DEMO_LOG
from acq_tasks.simulation.truth import Truth
from acq_tasks.simulation.worlds import WORLDS
from acq_tasks.storage.tables import read_table

_PAIRS, _SEED = 8_000, 0


class ReadBack(LiveQuota):
    current_quota: int


class Demo(Overview):
    true_uplift: float
    gain_captured: float | None
    simulated: bool
    home: Path
    quotas: list[ReadBack]


def demo(settings: Settings, arguments: Namespace) -> Result:
    isolated = _demo_settings(settings, arguments.redis_url)
    log.info("Simulating %d days of a platform with %s pairs", DEMO_DAYS, f"{_PAIRS:,}")
    platform = Platform(WORLDS["calibrated"], _PAIRS, _SEED)
    write_log(platform, isolated.home / DEMO_LOG, DEMO_DAYS)
    run = Run(isolated, platform.day)
    with reading(isolated) as client:
        _run_dag(run)
        summary = stored_overview(run)
        if not summary.live:
            raise InputError(
                f"The demo's quotas are stored, not live: {summary.reason}. Use a new --home, "
                f"and no --redis-url."
            )
        pairs = pa.concat_tables(map(read_table, run.files("plan_creatives", "pairs.parquet")))
        ranked = pairs.sort_by([("predicted_revenue", "descending")])
        shown = ranked.take([0, 100, 300, 1000, 3000]).to_pylist()
        live = client.get_many((pair["account_id"], pair["photo_id"]) for pair in shown)
    read_back = [
        ReadBack(**pair | asdict(quota)) for pair, quota in zip(shown, live, strict=True) if quota
    ]
    outcome = Truth(platform, pairs).outcome(pairs["quota"].to_numpy())
    rows = [(r.account_id, r.photo_id, r.current_quota, r.quota, len(r.units)) for r in read_back]
    home = (
        "" if isolated.home == settings.home and not arguments.home else f" --home {isolated.home}"
    )
    closing = [
        (
            "Simulated",
            f"true uplift over the rule {outcome.uplift:+.1%}, which is "
            f"{outcome.gain_captured:.0%} of the best possible",
        ),
        ("Report", run.report),
        ("Try", f"acq explain {shown[2]['account_id']} {shown[2]['photo_id']}{home}"),
    ]
    text = "\n\n".join(
        [
            describe_run(summary, brief=True),
            "Read back from Redis:\n"
            + table(["account", "photo", "rule's quota", "ACQ's quota", "units"], rows),
            facts(closing),
        ]
    )
    data = Demo(
        **dict(summary),
        true_uplift=outcome.uplift,
        gain_captured=outcome.gain_captured,
        simulated=True,
        home=isolated.home,
        quotas=read_back,
    )
    return Result(data, text)


def _demo_settings(settings: Settings, url: str | None) -> Settings:
    """Return defaults, so that the demo cannot reach a real deployment's log, home or Redis."""
    home = settings.home
    if stored_days(settings) not in ([], [DEMO_DAY]):
        home = home / "demo"
        log.info("%s holds other runs, so the demo uses %s", settings.home, home)
    return Settings(
        home=home,
        input=InputSettings(path=home / DEMO_LOG),
        redis=RedisSettings.model_validate({"url": url}),
        airflow=AirflowSettings(retry_seconds=1),
    )


def _run_dag(run: Run) -> None:
    airflow, began = LocalAirflow(run.settings), time.time()
    airflow.migrate()
    log.info("Running the DAG acq_daily in Airflow")
    process = airflow.start(
        "demo", "acq_tasks.airflow_adapter.run_once", json.dumps({"day": str(run.day)})
    )
    try:
        for stage in STAGES:
            manifest, start = run.folder(stage.name) / MANIFEST, time.monotonic()
            while not (done := _written_since(manifest, began)) and process.poll() is None:
                time.sleep(0.1)
            if done or _written_since(manifest, began):
                log.info(stage_line(stage, time.monotonic() - start))
        if process.wait():
            raise AcqError(f"The DAG run failed. See {airflow.log_file('demo')}.")
    finally:
        stop([process])


def _written_since(path: Path, moment: float) -> bool:
    try:
        return path.stat().st_mtime > moment
    except FileNotFoundError:
        return False
