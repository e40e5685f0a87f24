"""What is recorded about versions."""

from typing import Literal

from acq_tasks.core.records import Record

Action = Literal["publish", "hold", "release", "rollback", "restore"]


class PlanTotals(Record):
    pairs: int
    creatives: int
    current_creatives: int
    create: int
    deactivate: int
    predicted_revenue: float
    predicted_current_revenue: float


class StoredVersion(PlanTotals):
    day: str
    files: dict[str, int]  #: Sizes, by name


class Publication(Record):
    version: str | None  #: None in a dry run
    live: bool
    held: bool  #: By the guard
    reason: str  #: Why it is not live; empty if it is


class Event(Record):
    at: str
    action: Action
    actor: str
    version: str
    live: str | None  #: After the event
    previous: str | None
    reason: str = ""
