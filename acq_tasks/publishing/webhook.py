"""Tell someone, through ``airflow.webhook_url``."""

import json
import urllib.request
from http.client import HTTPException

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.progress import log


def notify(settings: Settings, event: str, text: str, **details: object) -> None:
    """POST JSON, if a URL is set. ``text`` is what Slack and its like display. Never raises."""
    if (url := settings.airflow.webhook_url) is None:
        return
    message = json.dumps({"text": f"ACQ: {text}", "event": event, **details}, default=str)
    try:
        request = urllib.request.Request(
            url.get_secret_value(), message.encode(), {"Content-Type": "application/json"}
        )
        urllib.request.urlopen(request, timeout=10).close()
    except (OSError, ValueError, HTTPException) as failure:
        log.warning("airflow.webhook_url could not be called (%s).", type(failure).__name__)
