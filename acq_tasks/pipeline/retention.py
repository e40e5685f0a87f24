"""Remove old artifacts, never those of a version in use."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta

from acq_tasks.configuration.settings import Settings
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.runs import track
from acq_tasks.storage.mirror import Mirror


def prune(settings: Settings, today: date, in_use: Collection[str]) -> None:
    """Keep the runs of ``retention_days`` days up to ``today``, and the log that they rest on."""
    if settings.retention_days is None:
        return
    mirror, home = Mirror(settings), settings.home
    first = today - timedelta(min(settings.retention_days - 1, 10_000))
    days_in_use = {date.fromisoformat(name[:8]) for name in in_use}
    history = timedelta(settings.features.training_days + LOOKBACK)
    oldest_read = min([first, *days_in_use]) - history
    for folder, limit in {
        "days": first,
        "dry-runs": first,
        "versions": first,
        "kept": first,
        "track": first - timedelta(track.DAYS),
        "samples": first - timedelta(settings.features.training_days),
        "ingested/days": oldest_read,
    }.items():
        for name in mirror.names(home / folder):
            with suppress(ValueError):
                day = date.fromisoformat(name[:8] if folder in ("versions", "kept") else name[:10])
                if (
                    day < limit
                    and name not in in_use
                    and not (folder == "days" and day in days_in_use)
                ):
                    mirror.remove(home / folder / name)
