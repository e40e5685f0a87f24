"""Read JSON: an object a line, an array, or an API's pages. Nested objects are flattened."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from acq_tasks.core.errors import InputError
from acq_tasks.ingest.formats.sizes import MAX_COLUMNS
from acq_tasks.ingest.formats.table import Batch, Leaf, RawTable, number_text, text_batches

# Numbers stay text, so that a 19-digit id never passes through a float.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=number_text, parse_constant=str)
#: Where APIs put their rows
_PAGE_KEYS = ("data", "list", "rows", "results", "items")
_SPACE = re.compile(r"[\s,]*")


def open_json(path: Path, name: str) -> RawTable:
    keys: dict[str, str] = {}
    for _, record in _records(path, name):
        keys |= record
        if len(keys) > MAX_COLUMNS:
            break

    def batches(_: set[int]) -> Iterator[Batch]:
        rows = ((line, [r.get(key, "") for key in keys]) for line, r in _records(path, name))
        return text_batches(rows, len(keys))

    lined = _is_lined(path)
    return RawTable(
        name, list(keys), batches, "JSON Lines" if lined else "JSON", "line" if lined else "record"
    )


def _is_lined(path: Path) -> bool:
    with path.open(encoding="utf-8-sig") as file:
        first = next(line for line in file if line.strip())
    try:
        value = _DECODER.decode(first)
    except (ValueError, RecursionError):
        return False
    return _rows(value) == [value]


def _records(path: Path, name: str) -> Iterator[tuple[int, dict[str, str]]]:
    lined, place = _is_lined(path), 0
    try:
        for place, record in _lines(path) if lined else enumerate(_pages(path), 1):
            if not isinstance(record, dict):
                raise ValueError
            cells = dict(_cells(record))
            "".join(cells.values()).encode()
            yield place, cells
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno} is not whole JSON ({error.msg}). Export it again."
        ) from None
    except (ValueError, RecursionError):
        where = f"{'line' if lined else 'record'} {max(place, 1)}"
        raise InputError(
            f"{name}, {where} is not a JSON object. Write one whole object for each row."
        ) from None


def _lines(path: Path) -> Iterator[tuple[int, object]]:
    with path.open(encoding="utf-8-sig") as file:
        for line, text in enumerate(file, 1):
            if text.strip():
                try:
                    yield line, _DECODER.decode(text)
                except (ValueError, RecursionError):
                    yield line, None


def _pages(path: Path) -> Iterator[object]:
    text, at = path.read_text(encoding="utf-8-sig"), 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        value, at = _DECODER.raw_decode(text, space.end())
        yield from _rows(value)


def _rows(value: object) -> list[object]:
    if isinstance(value, list):
        return [row for each in value for row in _rows(each)]
    # A row may hold a list under such a key too, but it has more plain cells than a page.
    if isinstance(value, dict) and sum(isinstance(cell, str) for cell in value.values()) <= 3:
        for inner in map(value.get, _PAGE_KEYS):
            if isinstance(inner, list | dict) and (rows := _rows(inner)) != [inner]:
                return rows
    return [value]


def _cells(record: dict[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            yield Leaf(prefix + key) if prefix else key, "" if value is None else str(value)
