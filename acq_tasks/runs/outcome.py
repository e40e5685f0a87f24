"""How the latest run ended, kept in the home so that `acq status` knows it without Airflow."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime

from pydantic import Field

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError
from acq_tasks.core.records import Json, Record
from acq_tasks.publishing.history import History, last_change
from acq_tasks.publishing.version_store import version_day
from acq_tasks.storage import open_storage

FILE = "outcome.json"


class Outcome(Record):
    without_backup = "delete it; the next run writes it again"

    at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    day: date | None  #: None if the run failed before it knew its day
    failed_in: str = ""  #: The task. Empty if the run finished.
    message: str = ""  #: Empty unless the error was one of ACQ's own, which hold no secret
    version: str | None = None  #: The one that it made
    warnings: list[str] = []  # noqa: RUF012

    def as_json(self) -> Json:
        return self.model_dump(mode="json")


def latest_outcome(settings: Settings) -> Outcome | None:
    return open_storage(settings).load(settings.home / FILE, Outcome)


def record_outcome(settings: Settings, outcome: Outcome) -> None:
    """Store how a run ended, unless it was for an older day than the live one.

    A fault in storing it is passed over, since it must not hide the run's own.
    """
    with suppress(AcqError, OSError):
        change = last_change(History(settings).events())
        if not is_backfill(outcome.day, change.live if change else None):
            settings.home.mkdir(parents=True, exist_ok=True)
            open_storage(settings).save(settings.home / FILE, outcome, version=4)


@contextmanager
def recording_failure(
    settings: Settings, day: date | None, stage: str, dry_run: bool
) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not dry_run:
            message = str(error) if isinstance(error, AcqError) else ""
            record_outcome(settings, Outcome(day=day, failed_in=stage, message=message))
        raise


def is_backfill(day: date | None, live_version: str | None) -> bool:
    return bool(day and live_version and day < version_day(live_version))
