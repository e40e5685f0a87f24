"""Read numbers as people write them: separators, currency signs, dashes for zero."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.formats.table import distinct, is_text

_ZERO = {"", "-", "--", "---", "–", "—", "n/a", "na", "null", "none", "\\n"}
_TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_SIGN = r"[A-Z]{0,3}[$¥£€₹₩₽₺₫₪฿₱]|[A-Z]{3}|元|円|kr\.?|zł|Kč|Rp|RM|Rs\.?"
_AMOUNT = re.compile(
    rf"(?P<minus>[-+(]?)(?P<before>{_SIGN})?(?P<inner>[-(]?)(?P<digits>[\d.,]*\d[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d+)?(?P<after>{_SIGN})?(?P<end>[-)]?)",
    re.ASCII,
)
# Groups of three, or India's two, two, three.
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?")
_SWAP = str.maketrans(".,", ",.")


def _parts(text: str) -> re.Match[str] | None:
    text = (
        unicodedata.normalize("NFKC", text).replace("−", "-").strip().removeprefix("=").strip('"')
    )
    # A space or apostrophe between digits must be a thousands separator.
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))|(?<!\d) +| +(?!\d)|^'", "", text)
    return _AMOUNT.fullmatch(text)


def _value(digits: str, decimal: str) -> str | None:
    plain = digits.translate(_SWAP) if decimal == "," else digits
    return plain.replace(",", "") if _WITH_POINT.fullmatch(plain) else None


def decimal_marks(text: str) -> set[str] | None:
    """Return the decimal marks under which the text is a number; None if it has no separator."""
    parts = _parts(text) if "." in text or "," in text else None
    if not parts or parts["digits"].isdigit():
        return None
    return {mark for mark in ".," if _value(parts["digits"], mark) is not None} or None


def shown_decimal(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of the first text that can be read only one way."""
    return next(
        (marks.pop() for text in texts if (marks := decimal_marks(text)) and len(marks) == 1), None
    )


def table_decimal(
    columns: Iterable[tuple[str, pa.Array, Ints]],
    usual: str | None,
    locate: Callable[[int, str], str],
) -> str:
    """Infer the decimal mark from each numeric column's (name, cells, lines), or use ``usual``."""
    ambiguous, by_counts = None, None
    for name, cells, lines in columns:
        if not has_separators(cells):
            continue
        texts, index = distinct(cells)
        if mark := shown_decimal(texts):
            return mark
        for at, text in enumerate(texts):
            if decimal_marks(text):
                ambiguous = ambiguous or f"{locate(lines[index == at][0], name)}: {text!r}"
                # A count has no fraction, so its separator marks thousands.
                if name in ("creatives", "impressions") and not text.strip().endswith("000"):
                    by_counts = "." if "," in text else ","
    mark = by_counts or usual
    if mark is None and ambiguous:
        raise InputError(
            f"{ambiguous} could be thousands or a fraction. Set input.decimal to the decimal "
            'mark, "." or ",".'
        )
    return mark or "."


def parse_number(text: str, decimal: str) -> tuple[float, str] | None:
    """Return the number and its currency sign, or None if the text is not a number."""
    if text.strip().lower().strip("$¥£€ ") in _ZERO:
        return 0.0, ""
    parts = _parts(text)
    plain = parts and _value(parts["digits"], decimal)
    if not parts or not plain:
        return None
    signs = (parts["minus"] + parts["inner"] + parts["end"]).lstrip("+")
    if signs not in ("", "-", "()"):
        return None
    value = float(plain + (parts["exponent"] or ""))
    return -value if signs else value, parts["before"] or parts["after"] or ""


def has_separators(cells: pa.Array) -> bool:
    if not is_text(cells) or cells.buffers()[2] is None:
        return False
    text = cells.buffers()[2].to_pybytes()
    return b"." in text or b"," in text


def read_numbers(cells: pa.Array, decimal: str) -> tuple[Floats, Mask, pa.Array | None]:
    """Return the values, a mask of the cells that are no numbers, and any currency signs."""
    if cells.type == pa.float32() or pa.types.is_decimal(cells.type):
        # By way of text, 0.1 reads as it would from a CSV.
        cells, decimal = cells.cast(pa.string()), "."
    try:
        if not is_text(cells) or decimal == ".":
            filled = pc.if_else(pc.equal(cells, ""), "0", cells) if is_text(cells) else cells
            floats = filled.cast(pa.float64(), safe=False)
            values = (floats.fill_null(0) if floats.null_count else floats).to_numpy()
            return values, np.zeros(len(values), bool), None
    except pa.ArrowInvalid:
        pass
    texts, index = distinct(cells)
    parsed = [parse_number(text, decimal) for text in texts]
    values = np.array([number[0] if number else 0.0 for number in parsed])
    signs = [number[1] if number else "" for number in parsed]
    bad = np.array([number is None for number in parsed], bool)
    return values[index], bad[index], pa.array(signs).take(index) if any(signs) else None


def read_measurements(
    cells: pa.Array, decimal: str | None, usual_decimal: Callable[[], str]
) -> tuple[Floats, Mask]:
    """Return the values and a mask of the cells that are no numbers. A blank is NaN, not 0."""
    if not is_text(cells):
        if pa.types.is_temporal(cells.type) or pa.types.is_nested(cells.type):
            return np.full(len(cells), np.nan), np.asarray(cells.is_valid())
        values = np.where(cells.is_valid(), read_numbers(cells, ".")[0], np.nan)
        return values, np.isinf(values)
    texts, index = distinct(cells)
    texts = [text.strip().removesuffix("%") for text in texts]
    if has_separators(cells):
        decimal = decimal or shown_decimal(texts) or usual_decimal()

    def value(text: str) -> float:
        if (word := text.lower()) in _ZERO or word == "nan":
            return np.nan
        parsed = parse_number(_TRUTHS.get(word, text), decimal or ".")
        return parsed[0] if parsed else np.inf

    values = np.array([value(text) for text in texts])[index]
    return values, np.isinf(values)
