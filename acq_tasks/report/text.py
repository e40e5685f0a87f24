"""Plain text in columns."""

from collections.abc import Iterable, Sequence


def facts(rows: Iterable[tuple[str, object]]) -> str:
    """Format labelled lines, and leave out those that have no value."""
    return "\n".join(
        f"  {label:<11}" + str(value).replace("\n", "\n" + " " * 13)
        for label, value in rows
        if value
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format rows as columns, the first aligned to the left and the others to the right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    first, *others = (max(len(row[at]) for row in cells) for at in range(len(header)))
    return "\n".join(
        "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells
    )
