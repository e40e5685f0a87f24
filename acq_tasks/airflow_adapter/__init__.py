"""The only package that knows about Airflow."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from airflow.sdk import TaskGroup

__all__ = ["acq_task_group"]


def acq_task_group(group_id: str = "acq") -> "TaskGroup":
    """Add ACQ's stages to the DAG that is being defined, and return them as a task group.

    Settings come from ``acq.toml`` and ``ACQ_*`` variables. The DAG needs no params. If it has
    ``day``, ``budget`` or ``dry_run``, they mean what they do in ACQ's own DAG.
    """
    # Imported here, because `acq up` must set Airflow's variables before Airflow is imported.
    from acq_tasks.airflow_adapter.task_group import stage_group

    return stage_group(group_id)
