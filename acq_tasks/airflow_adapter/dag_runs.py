"""What the tasks and the page must agree on about a DAG run: its day, its assets and its error."""

from datetime import date
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError

#: The XCom in which a failing task leaves its message
ERROR_KEY = "acq_error"


class AssetNames(NamedTuple):
    live_quotas: str  #: Gets an event whenever a version goes live
    #: The task's outlet. A plain one would fire on every success, even "stored, not live".
    alias: str


def asset_names(settings: Settings) -> AssetNames:
    dag_id = settings.airflow.dag_id
    prefix = "acq" if dag_id == "acq_daily" else dag_id
    return AssetNames(f"{prefix}_live_quotas", f"{prefix}_published")


def day_of(dag_run: Any, param: str | None, zone: ZoneInfo) -> date:
    """Return the day that a run makes quotas for: its param ``day``, or else when it was due."""
    # Under a timetable of intervals, a scheduled run's logical date is the day before.
    scheduled = dag_run.run_type == "scheduled" and dag_run.data_interval_end
    # A manual run may have no logical date.
    moment = scheduled or dag_run.logical_date or dag_run.run_after
    try:
        return date.fromisoformat(param) if param else moment.astimezone(zone).date()
    except (ValueError, TypeError):
        raise InputError(f"The param day, {param!r}, is not a day. Write 2026-03-01.") from None
