"""Keep ids as exact text, and notice those that were damaged on the way."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Mask
from acq_tasks.ingest.formats.sizes import MAX_ID_LENGTH
from acq_tasks.ingest.formats.table import distinct, is_text, matches

_BLANK = r"^[\s\x{a0}]*(-{1,3}|–|—)?[\s\x{a0}]*$"
_RUINED = r"^\s*\d([.,]\d+)?e\+(0?[5-9]|[1-9]\d)\s*$"
# Exports wrap ids in ="..." or tabs so that a spreadsheet leaves them alone.
_WRAPPED = r'^="([^"]*)"$|^\t+(.*?)\t*$|^(.*?)\t+$|^\'(\d+)$'


def as_text(cells: pa.Array) -> pa.Array:
    """Turn cells into text. A float too large to be exact keeps its exponent, and is refused."""
    if pa.types.is_floating(cells.type):
        numbers = cells.cast(pa.float64())
        exact = 2.0 ** (53 if cells.type == pa.float64() else 24)
        whole = pc.and_(pc.less(pc.abs(numbers), exact), pc.equal(pc.floor(numbers), numbers))
        texts = pc.if_else(whole, numbers, 0).cast(pa.int64()).cast(pa.string())
        if not pc.all(whole).as_py():
            others = [
                None if x is None or x != x else f"{x:.6E}" if abs(x) >= exact else repr(x)
                for x in numbers.to_pylist()
            ]
            texts = pc.if_else(whole, texts, pa.array(others, pa.string()))
        return pc.if_else(pc.is_null(cells), None, texts)
    if pa.types.is_decimal(cells.type) and cells.type.scale:
        # Arrow would write 900 as 900.000000000, and a zero as 0E-9.
        texts, index = distinct(cells.cast(pa.string()))
        plain = [f"{Decimal(text):f}" if text else None for text in texts]
        trimmed = pc.replace_substring_regex(pa.array(plain, pa.string()), r"\.0+$", "")
        return trimmed.take(index)
    return cells if is_text(cells) else cells.cast(pa.string())


def is_plain(cells: pa.Array) -> bool:
    """Rule out at a glance that any cell is blank, wrapped, padded, ruined or a totals label."""
    if cells.null_count or not len(cells):
        return False
    lengths = pc.min_max(pc.binary_length(cells)).as_py()
    if not 0 < lengths["min"] <= lengths["max"] <= MAX_ID_LENGTH:
        return False
    text = cells.buffers()[2].to_pybytes()
    text = text.lower() if any(letter in text for letter in b"lLmM") else text
    # A search for one byte is far quicker than for a word, so the word's last letter comes first.
    marks = (b" ", b"\t", b"+", b"=", b"'", b"\n", b"total", b"sum")
    if not text.isascii() or any(mark[-1:] in text and mark in text for mark in marks):
        return False
    return b"-" not in text or not pc.any(pc.is_in(cells, pa.array(["-", "--", "---"]))).as_py()


def clean_ids(cells: pa.Array, trim: bool) -> pa.Array:
    """Return ids as text, unwrapped, and null where blank."""
    cells = as_text(cells)
    if is_plain(cells):
        return cells
    cells = pc.replace_substring_regex(cells, _WRAPPED, r"\1\2\3\4")
    if trim:
        cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(matches(cells, _BLANK), None, cells)


def labels(cells: pa.Array) -> pa.Array:
    """Return categories as trimmed text, null where blank. Each distinct one is cleaned once."""
    encoded = as_text(cells).dictionary_encode()
    return clean_ids(encoded.dictionary, trim=True).take(encoded.indices)


def blank(cells: pa.Array) -> Mask:
    return (
        matches(cells, _BLANK)
        if is_text(cells)
        else np.asarray(pc.is_null(cells, nan_is_null=True))
    )


def extract(cells: pa.Array, pattern: str) -> pa.Array:
    """Return the pattern's first group, or else its whole match; null where it does not match."""
    compiled = re.compile(pattern)
    texts, index = distinct(as_text(cells))
    found = (compiled.search(text) for text in texts)
    parts = [(match[min(compiled.groups, 1)] or None) if match else None for match in found]
    return pa.array(parts, pa.string()).take(index)


def damaged(cells: pa.Array) -> list[tuple[Mask, str]]:
    """Find the rows whose id cannot be used, with the reason and the cure."""
    if is_plain(cells):
        return []
    long = np.asarray(pc.greater(pc.utf8_length(cells), MAX_ID_LENGTH).fill_null(False))
    return [
        (
            matches(cells, _RUINED),
            "is an id that a spreadsheet or a float rounded; its digits are lost. Export again, "
            "and keep the column as text",
        ),
        (
            long,
            f"is longer than the limit of {MAX_ID_LENGTH:,} characters for an id. Check "
            f"input.columns",
        ),
    ]


def look_alikes(cells: pa.Array) -> tuple[str, str] | None:
    """Find two ids that differ only in their kind of space, or in how an accent is encoded."""
    names = cells.unique().drop_null()
    odd = names.filter(matches(names, r"[\x{a0}\x{300}-\x{36f}]")).to_pylist()
    plain = [unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in odd]
    known = pc.is_in(pa.array(plain, pa.string()), names).to_pylist()
    twins = zip(odd, plain, known, strict=True)
    return next(((name, twin) for name, twin, found in twins if found and twin != name), None)
