"""Number the distinct rows of text columns, exactly, straight from Arrow's buffers."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.compiling import borrowing, compiled


@dataclass(frozen=True)
class Grouping:
    """Groups are numbered in the order in which they first appear. A null counts as ``""``."""

    codes: Ints  #: (rows,) each row's group
    first: Ints  #: (groups,) each group's first row

    @classmethod
    def of(cls, *columns: pa.ChunkedArray) -> Self:
        outer = np.zeros(len(columns[0]), np.int32)
        if pa.types.is_dictionary(columns[0].type) and columns[1:]:
            outer, columns = _whole(columns[0]).indices.to_numpy().copy(), columns[1:]
        return cls(outer, outer[:0]).split(*columns)

    def split(self, *columns: pa.ChunkedArray) -> Self:
        """The groups of rows that also agree on these columns."""
        codes, first = self.codes, self.first
        for column in columns:
            if len(first) < len(codes):
                texts = _whole(column.cast(pa.large_string()))
                _, offsets, data = texts.buffers()
                ends = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
                text = np.frombuffer(data or b"", np.uint8)
                ends.flags.writeable = text.flags.writeable = False
                codes, first = _number(codes, ends, text)
        return type(self)(codes, first)

    def sum(self, values: Floats | Ints) -> Floats:
        """In double precision, row by row."""
        return np.bincount(self.codes, values, len(self.first)).astype(float, copy=False)

    def max_text(self, column: pa.ChunkedArray) -> pa.Array:
        """Null for a group that has only nulls."""
        texts = column.combine_chunks()
        if len(self.first) == len(self.codes) or texts.null_count == len(texts):
            return texts[: len(self.first)]
        texts = texts.dictionary_encode()
        order = pc.sort_indices(texts.dictionary).to_numpy().astype(np.int64)
        ranks, best = np.append(np.argsort(order), -1), np.full(len(self.first), -1)
        np.maximum.at(best, self.codes, ranks[texts.indices.fill_null(-1).to_numpy()])
        return texts.dictionary.take(pa.array(order[best], mask=best < 0))


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


@compiled
def _number(outer: Ints, ends: Ints, text: Ints) -> tuple[Ints, Ints]:
    """Number the distinct (outer, text).

    Each outer group gets a hash table of its own in turn, which is small enough to stay in cache.
    """
    starts, order = np.zeros(outer.max() + 3, np.int32), np.empty(len(outer), np.int32)
    for group in outer:
        starts[group + 2] += 1
    slots = np.empty(_table_size(starts.max()), np.int32)
    for group in range(2, len(starts)):
        starts[group] += starts[group - 1]
    for row, group in enumerate(outer):
        order[starts[group + 1]] = row
        starts[group + 1] += 1
    codes, count = np.empty(len(outer), np.int32), 0
    for group in range(len(starts) - 2):
        _find_firsts(order, starts[group], starts[group + 1], ends, text, slots, codes)
    for row in range(len(outer)):
        if codes[row] == row:
            codes[row], order[count] = count, row
            count += 1
        else:
            codes[row] = codes[codes[row]]
    return codes, order[:count].copy()


@borrowing
def _find_firsts(
    rows: Ints, start: int, end: int, ends: Ints, text: Ints, slots: Ints, firsts: Ints
) -> None:
    """For each of ``rows[start:end]``, the first of them that has the same text."""
    size = _table_size(end - start)
    for at in range(size):
        slots[at] = -1
    for at in range(start, end):
        row, mixed = rows[at], np.uint64(0)
        for byte in range(ends[row], ends[row + 1] if end - start > 1 else 0):
            mixed = mixed * np.uint64(257) + np.uint64(text[np.uint64(byte)])
        slot = np.int64(mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(33)) & (size - 1)
        while slots[slot] >= 0 and not _same(ends, text, row, slots[slot]):
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot] = row
        firsts[row] = slots[slot]


@borrowing
def _table_size(rows: int) -> int:
    size = 1
    while size < rows + rows // 2:
        size *= 2
    return size


@borrowing
def _same(ends: Ints, text: Ints, one: int, other: int) -> bool:
    length = ends[one + 1] - ends[one]
    if length != ends[other + 1] - ends[other]:
        return False
    # From the end, where ids differ.
    while length and text[ends[one] + length - 1] == text[ends[other] + length - 1]:
        length -= 1
    return bool(length == 0)
