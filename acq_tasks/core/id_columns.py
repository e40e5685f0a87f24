"""A column of ids is text, or int64 where every id is a plain whole number.

The two forms mean the same: 17 is the id "17". Integers take far less time and room, so a table
with a row for each creative keeps them. Every table that a user can see has text.
"""

from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Ints
from acq_tasks.core.columns import IDS
from acq_tasks.core.compiling import borrowing, compiled

_LARGEST = 2**63 - 1
_ODD = np.uint64(0x9E3779B97F4A7C15)


def as_integers(cells: pa.Array) -> pa.Array | None:
    """None unless the text of every integer would be exactly its cell's: "007" must stay text."""
    if cells.null_count or not len(cells):
        return None
    if pa.types.is_integer(cells.type):
        ends = pc.min_max(cells).as_py()
        return cells.cast(pa.int64()) if 0 <= ends["min"] <= ends["max"] <= _LARGEST else None
    if not pa.types.is_string(cells.type):
        return None
    numbers = _all_integers(*text_buffers(cells))
    return pa.array(numbers) if len(numbers) else None


def integer_columns(schemas: Iterable[pa.Schema]) -> set[str]:
    """The id columns that hold integers in every one of these tables."""
    found = set(IDS)
    for schema in schemas:
        found &= {field.name for field in schema if field.type == pa.int64()}
    return found


def with_id_types(table: pa.Table, integers: Collection[str] = ()) -> pa.Table:
    """The table with int64 in these id columns, and text in the others."""
    for at, name in enumerate(table.column_names):
        kind = pa.int64() if name in integers else pa.string()
        if name in IDS and table[name].type != kind:
            table = table.set_column(at, name, table[name].cast(kind))
    return table


def row_hashes(*columns: pa.Array | pa.ChunkedArray) -> Ints:
    """(rows,) 64 bits for each row, which are the same for either form of an id.

    Columns may also hold numbers, dates or truth values. A null text counts as an empty one.
    """
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        start = 0
        for cells in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
            _fold(hashes[start : start + len(cells)], cell_keys(cells))
            start += len(cells)
    return hashes


def cell_keys(cells: pa.Array) -> Ints:
    """(rows,) a number's own 64 bits, or a text's hash."""
    if pa.types.is_dictionary(cells.type):
        known = np.append(cell_keys(cells.dictionary), cell_keys(pa.array([""])))
        keys = known.take(cells.indices.fill_null(len(known) - 1).to_numpy())
    elif pa.types.is_string(cells.type):
        keys = _text_keys(*text_buffers(cells))
    elif pa.types.is_floating(cells.type):
        keys = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    else:
        whole = cells.view(pa.int32()) if pa.types.is_date32(cells.type) else cells
        whole = whole.cast(pa.int64(), safe=False)
        keys = (whole.fill_null(-1) if whole.null_count else whole).to_numpy()
    return _read_only(keys.view(np.uint64))


def text_buffers(cells: pa.Array) -> tuple[Ints, Ints]:
    """Where each text starts and the last one ends, and the eight bytes from every position."""
    cells = cells.fill_null("") if cells.null_count else cells
    _, offsets, data = cells.buffers()
    ends = np.frombuffer(offsets or bytes(4), np.int32, len(cells) + 1, 4 * cells.offset)
    text = data if data and len(data) > 8 else bytes(data or b"").ljust(9)
    return _read_only(ends), _read_only(np.ndarray(len(text) - 7, "<u8", text, strides=[1]))


def has_repeats(hashes: Ints) -> bool:
    """For the results of ``row_hashes``."""
    return _has_repeats(_read_only(hashes), np.zeros(2 << len(hashes).bit_length(), np.uint64))


@borrowing
def word(words: Ints, start: int, end: int) -> np.uint64:
    """The first bytes, up to eight, of the text from ``start`` to ``end``, which is not empty."""
    at = min(start, len(words) - 1)
    unused = np.uint64(64 - 8 * min(end - start, 8))
    return np.uint64(words[np.uint64(at)] >> np.uint64(8 * (start - at)) << unused >> unused)


@borrowing
def text_hash(ends: Ints, words: Ints, row: int) -> np.uint64:
    at, end = int(ends[row]), int(ends[row + 1])
    bits = _ODD * np.uint64(end - at + 1)
    while at < end:
        bits = mixed(bits ^ word(words, at, end))
        at += 8
    return bits


@borrowing
def mixed(bits: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: one to one, and each bit of the result depends on every bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _read_only(values: Ints) -> Ints:
    """Numba would compile a loop once for writable arrays and again for Arrow's."""
    view = values.view()
    view.flags.writeable = False
    return view


@compiled
def _fold(hashes: Ints, keys: Ints) -> None:
    for row in range(len(hashes)):
        hashes[row] = mixed(hashes[row] + _ODD + keys[row])


@compiled
def _has_repeats(hashes: Ints, slots: Ints) -> bool:
    last = np.uint64(len(slots) - 1)
    for bits in hashes:
        slot = bits & last
        while slots[slot]:
            if slots[slot] == bits:
                return True
            slot = (slot + np.uint64(1)) & last
        slots[slot] = bits
    return False


@compiled
def _all_integers(ends: Ints, words: Ints) -> Ints:
    """Empty if any text is no plain whole number."""
    numbers = np.empty(len(ends) - 1, np.int64)
    for row in range(len(numbers)):
        numbers[row] = _integer(words, ends[row], ends[row + 1])
        if numbers[row] < 0:
            return numbers[:0]
    return numbers


@compiled
def _text_keys(ends: Ints, words: Ints) -> Ints:
    keys = np.empty(len(ends) - 1, np.uint64)
    for row in range(len(keys)):
        number = _integer(words, ends[row], ends[row + 1])
        keys[row] = np.uint64(number) if number >= 0 else text_hash(ends, words, row)
    return keys


@borrowing
def _integer(words: Ints, start: int, end: int) -> np.int64:
    """Negative unless the text is digits, with no leading zero, that fit int64."""
    if not 0 < end - start <= 19:
        return np.int64(-1)
    number = np.uint64(0)
    at = start
    while at < end:
        digit = word(words, at, at + 1) - np.uint64(ord("0"))
        if digit > np.uint64(9) or (at > start and not number):
            return np.int64(-1)
        number = number * np.uint64(10) + digit
        at += 1
    return np.int64(number)
