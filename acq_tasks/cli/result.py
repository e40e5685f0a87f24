"""What a command gives back, for programs and for people."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from acq_tasks.core.records import Record


@dataclass(frozen=True)
class Result:
    data: "Record | None"  #: Printed by ``--json``
    text: str = ""
    problem: str = ""  #: Goes to stderr, and makes the command fail
    exit_code: int = 1
