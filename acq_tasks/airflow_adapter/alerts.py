"""Tell someone when a task has failed for good."""

import json
import urllib.request
from typing import Any

from acq_tasks.configuration import load_settings
from acq_tasks.core.errors import AcqError
from acq_tasks.core.progress import log
from acq_tasks.pipeline.stages import BY_NAME


def alert(context: Any) -> None:
    """POST to ``airflow.webhook_url``, if set. ``text`` is what Slack and its like display."""
    url = load_settings().airflow.webhook_url
    if url is None:
        return
    task, error = context["ti"], context.get("exception")
    # Only our own messages are known to hold no secret.
    ours = isinstance(getattr(error, "__cause__", None), AcqError) or isinstance(error, AcqError)
    reason = (
        str(error)
        if ours
        else f"{type(error).__name__ if error else 'It was stopped'}; see the task's log."
    )
    message = {
        "text": f"ACQ: {task.task_id} failed in {task.run_id}. {reason}",
        "dag_id": task.dag_id,
        "task_id": task.task_id,
        "run_id": task.run_id,
        "what_to_do": BY_NAME[task.task_id].on_failure,
    }
    try:
        request = urllib.request.Request(
            url.get_secret_value(),
            json.dumps(message).encode(),
            {"Content-Type": "application/json"},
        )
        urllib.request.urlopen(request, timeout=10).close()
    except (OSError, ValueError) as failure:
        log.warning("airflow.webhook_url could not be called (%s).", type(failure).__name__)
