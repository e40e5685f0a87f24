"""Whether a home's quotas come from a simulated log, which every page and command then says."""

from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.storage.files import read_record


def kind_file(settings: Settings) -> Path:
    return settings.home / "identity" / "kind.json"


def holds_simulated(settings: Settings) -> bool:
    return bool((read_record(kind_file(settings)) or {}).get("simulated"))
