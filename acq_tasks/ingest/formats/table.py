"""A source's cells before they mean anything: what every file format is read into."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.formats.sizes import MAX_COLUMNS

BATCH_ROWS = 100_000
TITLE_ROWS = 50

#: Counts the cells of a row that are headers the caller knows.
HeaderScore = Callable[[Sequence[str]], int]


class Leaf(str):
    """The header of a field of nested records: its path, with dots. Its last names identify it."""


@dataclass(frozen=True)
class Batch:
    columns: dict[int, pa.Array]  #: By position in the header. Text, or typed as in Parquet.
    lines: Ints  #: Where each row starts in its source
    short: Mask | None = None  #: Rows with fewer cells than the header
    #: Those of the text columns that the file holds dictionary-encoded, in that form too
    encoded: dict[int, pa.DictionaryArray] = field(default_factory=dict)

    def keep(self, mask: Mask) -> "Batch":
        columns = {position: cells.filter(mask) for position, cells in self.columns.items()}
        return Batch(columns, self.lines[mask], None if self.short is None else self.short[mask])


@dataclass(frozen=True)
class RawTable:
    name: str  #: For messages
    headers: list[str]
    #: Reads from the start each time. Batches hold at least the wanted positions.
    batches: Callable[[set[int]], Iterator[Batch]]
    form: str  #: For people: "CSV, utf-8, comma"
    place: str = "row"
    stem: str = ""  #: The file's name without its extensions
    part_of: str = ""  #: The Delta or Iceberg table of which it is one day
    #: The decimal mark when no number in the table shows it; None if that must be asked.
    usual_decimal: str | None = None
    typed: frozenset[int] = frozenset()  #: Positions known not to hold text
    nested: frozenset[int] = frozenset()  #: Positions of lists, and of other types with no use here
    from_folders: frozenset[int] = frozenset()  #: Positions that folders' names supply
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)  #: By topic. Complete once it is read.
    unused: list[str] = field(default_factory=list)  #: Headers that were left out of ``headers``

    def __post_init__(self) -> None:
        if len(self.headers) > MAX_COLUMNS:
            raise InputError(
                f"{self.name} has {len(self.headers):,} columns; the limit is {MAX_COLUMNS:,}. "
                "Export fewer columns, with one row per creative and day."
            )

    def locate(self, line: int, column: str | None = None) -> str:
        return f"{self.name}, {self.place} {line}" + (f", column {column!r}" if column else "")


def find_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> int:
    """Find the header among a file's first rows: the best known, or else the first full one."""
    ranks = [(score(row), sum(bool(cell.strip()) for cell in row)) for row in rows]
    return ranks.index(max(ranks))


def text_batches(rows: Iterable[tuple[int, Sequence[str]]], width: int) -> Iterator[Batch]:
    """Make batches from (line, cells) rows that are at most ``width`` long."""
    remaining = iter(rows)
    while chunk := list(islice(remaining, BATCH_ROWS)):
        padded = [[*cells, *[""] * (width - len(cells))] for _, cells in chunk]
        columns = [pa.array(cells, pa.string()) for cells in zip(*padded, strict=True)]
        lines = np.array([line for line, _ in chunk])
        yield Batch(dict(enumerate(columns)), lines, np.array([len(c) < width for _, c in chunk]))


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type))


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Mark the text cells that match, in any letter case. Nulls count as empty text."""
    is_match = pc.match_substring_regex(cells.fill_null(""), pattern, ignore_case=True)
    return np.asarray(is_match.to_numpy(zero_copy_only=False))


def distinct(cells: pa.Array) -> tuple[list[str], Ints]:
    """Return the distinct texts and each cell's index among them, so that each is parsed once."""
    encoded = cells.fill_null("").dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def number_text(text: str) -> str:
    """Format a typed number as text that cannot be taken for one with a thousands separator."""
    return text + "0" if text[-4:-3] == "." and "e" not in text.lower() else text
