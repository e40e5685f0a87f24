"""The stages as a task group in a user's own DAG."""

from datetime import timedelta

from airflow.sdk import TaskGroup, chain

from acq_tasks.airflow_adapter.alerts import alert
from acq_tasks.airflow_adapter.tasks import stage_task
from acq_tasks.configuration import load_settings
from acq_tasks.pipeline.stages import task_order


def stage_group(group_id: str) -> TaskGroup:
    settings = load_settings()
    defaults = {
        "retries": 2,
        "retry_delay": timedelta(seconds=settings.airflow.retry_seconds),
        "execution_timeout": timedelta(minutes=settings.airflow.task_timeout_minutes),
        "on_failure_callback": alert,
    }
    with TaskGroup(group_id, tooltip="Predict, allocate and publish creative quotas") as group:
        # The DAG's default_args override ours, and an enclosing group's override both.
        group.default_args = defaults | group.dag.default_args | group.default_args
        order = task_order(map_tasks=(settings.shards or 1) > 1)
        chain(*(stage_task(each, settings) for each in order))
    return group
