"""What a command gives back, for programs and for people."""

from collections.abc import Iterable, Sequence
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


def facts(rows: Iterable[tuple[str, object]]) -> str:
    """Labelled lines. Those with nothing to say are left out."""
    return "\n".join(
        f"  {label:<11}" + str(value).replace("\n", "\n" + " " * 13)
        for label, value in rows
        if value
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    first, *others = (max(len(row[at]) for row in cells) for at in range(len(header)))
    return "\n".join(
        "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells
    )
