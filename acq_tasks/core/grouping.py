"""Number the distinct rows of id columns, exactly, straight from Arrow's buffers."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.core.compiling import borrowing, compiled
from acq_tasks.core.id_columns import cell_keys, mixed, text_buffers, text_hash, word

_HALF = np.uint64(32)


@dataclass(frozen=True)
class Grouping:
    """Groups are numbered in the order in which they first appear. A null counts as ``""``."""

    codes: Ints  #: (rows,) each row's group
    first: Ints  #: (groups,) each group's first row

    @classmethod
    def of(cls, *columns: pa.Array | pa.ChunkedArray) -> Self:
        """Each column holds text or integers. The first of several may be dictionary-encoded."""
        outer = np.zeros(len(columns[0]), np.int32)
        if pa.types.is_dictionary(columns[0].type) and columns[1:]:
            outer, columns = _whole(columns[0]).indices.to_numpy().copy(), columns[1:]
        return cls(outer, outer[:0]).split(*columns)

    def split(self, *columns: pa.Array | pa.ChunkedArray) -> Self:
        """The groups of rows that also agree on these columns."""
        codes, first = self.codes, self.first
        for column in columns:
            if len(first) < len(codes):
                cells, outer, codes = _whole(column), codes, np.empty(len(codes), np.int32)
                is_integer = pa.types.is_integer(cells.type)
                numbers = cell_keys(cells if is_integer else pa.array([], pa.int64()))
                texts = text_buffers((cells[:0] if is_integer else cells).cast(pa.string()))
                first = _number(outer, numbers, *texts, np.zeros(2 * len(outer), np.int32), codes)
        return type(self)(codes, first)

    def sum(self, values: Floats | Ints | Mask) -> Floats:
        """In double precision, row by row."""
        numbers = np.asarray(values, np.float64).view()
        numbers.flags.writeable = False
        return _sums(self.codes, numbers, len(self.first))

    def max_text(self, column: pa.ChunkedArray) -> pa.DictionaryArray:
        """Null for a group that has only nulls."""
        texts = _whole(column).dictionary_encode()
        if len(self.first) == len(self.codes) or texts.null_count == len(texts):
            return texts[: len(self.first)]
        order = pc.sort_indices(texts.dictionary).to_numpy().astype(np.int32)
        ranks = np.append(np.argsort(order), -1).astype(np.int32)
        best = np.full(len(self.first), -1, np.int32)
        np.maximum.at(best, self.codes, ranks.take(texts.indices.fill_null(-1).to_numpy()))
        return pa.DictionaryArray.from_arrays(order[best], texts.dictionary, mask=best < 0)


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


@compiled
def _sums(codes: Ints, values: Floats, groups: int) -> Floats:
    sums = np.zeros(groups)
    for row in range(len(codes)):
        sums[codes[row]] += values[row]
    return sums


@compiled
def _number(outer: Ints, numbers: Ints, ends: Ints, words: Ints, slots: Ints, codes: Ints) -> Ints:
    """Fill ``codes`` for the distinct (outer, cell), and return each one's first row.

    The cells are ``numbers``, or texts if there are none. Each outer group has a hash table of its
    own in the zeroed ``slots``, so rows that stand together use memory that does too.
    """
    starts = np.zeros(outer.max() + 2, np.int64)
    for group in outer:
        starts[group + 1] += 2
    for group in range(1, len(starts)):
        starts[group] += starts[group - 1]
    first, follows = np.empty(len(outer), np.int32), np.empty(len(outer), np.int32)
    return first[: _fill(outer, numbers, ends, words, starts, slots, codes, first, follows)].copy()


@borrowing
def _fill(
    outer: Ints,
    numbers: Ints,
    ends: Ints,
    words: Ints,
    starts: Ints,
    slots: Ints,
    codes: Ints,
    first: Ints,
    follows: Ints,
) -> int:
    """Returns the number of groups. A slot holds a group's number, plus 1."""
    count, group = 0, -1
    for row in range(len(outer)):
        # Most rows are in the group of the row before, or in the one that last came after that.
        before, group = group, -1
        for guess in (before, int(follows[before]) if row else before):
            is_near = guess >= 0 and outer[first[guess]] == outer[row]
            if is_near and _same(numbers, ends, words, row, first[guess]):
                group = guess
                break
        start, end = starts[outer[row]], starts[outer[row] + 1]
        if group < 0 and end - start > 2:
            bits = mixed(numbers[row]) if len(numbers) else text_hash(ends, words, row)
            slot = start + np.int64((bits >> _HALF) * np.uint64(end - start) >> _HALF)
            group = slots[slot] - 1
            while group >= 0 and not _same(numbers, ends, words, row, first[group]):
                slot = slot + 1 if slot + 1 < end else start
                group = slots[slot] - 1
            if group < 0:
                slots[slot] = count + 1
        if group < 0:
            first[count], follows[count], group = row, -1, count
            count += 1
        if row and group != before:
            follows[before] = group
        codes[row] = group
    return count


@borrowing
def _same(numbers: Ints, ends: Ints, words: Ints, one: int, other: int) -> bool:
    if len(numbers):
        return bool(numbers[one] == numbers[other])
    start, end, shift = ends[one], ends[one + 1], ends[other] - ends[one]
    if ends[other + 1] != end + shift:
        return False
    # From the end, where ids differ.
    while start < end:
        at = max(start, end - 8)
        if word(words, at, end) != word(words, at + shift, end + shift):
            return False
        end = at
    return True
