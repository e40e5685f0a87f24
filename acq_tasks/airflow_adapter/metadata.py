"""What the page reads from and writes to Airflow's database. Only the API server may do so."""

from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

from acq_tasks.configuration import load_settings
from acq_tasks.core.errors import InputError

if TYPE_CHECKING:
    from acq_tasks.publishing.writer.pointer import Version


def running_days() -> set[date]:
    from airflow.models.dagrun import DagRun
    from airflow.utils.state import DagRunState

    from acq_tasks.airflow_adapter.tasks import day_of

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

    from acq_tasks.airflow_adapter.tasks import assets

    name = assets(load_settings())[1].name
    with create_session() as session:
        if live and (asset := session.scalar(select(AssetModel).where(AssetModel.name == name))):
            extra = {"day": live.day, "version": live.name, "action": action}
            asset_manager.register_asset_change(asset=asset, extra=extra, session=session)
