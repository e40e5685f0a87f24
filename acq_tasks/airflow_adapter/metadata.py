"""What the page reads from and writes to Airflow's database. Only the API server may do so."""

from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING
from urllib.parse import quote

from acq_tasks.airflow_adapter.dag_runs import ERROR_KEY, asset_names, day_of, failure_of
from acq_tasks.configuration import load_settings
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError

if TYPE_CHECKING:
    from airflow.models.dagrun import DagRun
    from sqlalchemy.orm import Session

    from acq_tasks.publishing.writer.pointer import Version
    from acq_tasks.report.console import DagView, LatestRun
    from acq_tasks.runs.outcome import Outcome


def dag_view(ui_root: str) -> "DagView":
    """Describe the DAG and its latest run. Backfills are left out, as they are for older days."""
    from airflow.models.dag import DagModel
    from airflow.models.dagrun import DagRun
    from airflow.utils.session import create_session
    from sqlalchemy import select

    from acq_tasks.report.console import DagView

    settings = load_settings()
    dag_id = settings.airflow.dag_id
    dag_url = f"{ui_root}/dags/{dag_id}"
    runs = select(DagRun).where(DagRun.dag_id == dag_id, DagRun.run_type != "backfill")
    with create_session() as session:
        paused = session.scalar(select(DagModel.is_paused).where(DagModel.dag_id == dag_id))
        run = session.scalar(runs.order_by(DagRun.run_after.desc()).limit(1))
        latest, failure = _describe(run, dag_url, settings, session) if run else (None, None)
    return DagView(paused, failure, dag_url, latest, _running_days())


def _describe(
    run: "DagRun", dag_url: str, settings: Settings, session: "Session"
) -> tuple["LatestRun", "Outcome | None"]:
    """Return the run as the page shows it, and its failure if that bears on the verdict."""
    from airflow.utils.state import TaskInstanceState

    from acq_tasks.report.console import LatestRun

    day = str((run.conf or {}).get("day") or day_of(run, None, settings.zone))
    url = f"{dag_url}/runs/{quote(run.run_id, safe='')}"
    failed_tasks = run.get_task_instances(state=[TaskInstanceState.FAILED], session=session)
    if not failed_tasks:
        return LatestRun(day, str(getattr(run.state, "value", run.state)), url), None
    task = failed_tasks[0]
    url += f"/tasks/{task.task_id}"
    if task.map_index >= 0:
        url += f"/mapped/{task.map_index}"
    error = task.xcom_pull(task.task_id, key=ERROR_KEY, map_indexes=task.map_index, session=session)
    latest = LatestRun(day, "failed", url, task.task_id, str(error or ""))
    if failure := failure_of(run, task.task_id, latest.message, settings):
        failure = failure.model_copy(update={"at": task.end_date or failure.at})
    return latest, failure


def _running_days() -> set[date]:
    from airflow.models.dagrun import DagRun
    from airflow.utils.state import DagRunState

    settings, days = load_settings(), set()
    for each in DagRun.find(settings.airflow.dag_id, state=DagRunState.RUNNING):
        with suppress(InputError):
            if not (params := each.conf or {}).get("dry_run"):
                days.add(day_of(each, params.get("day"), settings.zone))
    return days


def announce(live: "Version | None", action: str) -> None:
    """Add an event to the asset of the live quotas, if a run has made that asset yet."""
    from airflow.assets.manager import asset_manager
    from airflow.models.asset import AssetModel
    from airflow.utils.session import create_session
    from sqlalchemy import select

    name = asset_names(load_settings()).live_quotas
    with create_session() as session:
        if live and (asset := session.scalar(select(AssetModel).where(AssetModel.name == name))):
            extra = {"day": live.day, "version": live.name, "action": action}
            asset_manager.register_asset_change(asset=asset, extra=extra, session=session)
