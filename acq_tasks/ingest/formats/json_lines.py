"""Read JSON Lines: one object per line, its nested objects flattened."""

import json
from collections.abc import Iterator
from pathlib import Path

from acq_tasks.core.errors import InputError
from acq_tasks.ingest.formats.sizes import MAX_COLUMNS
from acq_tasks.ingest.formats.table import Batch, RawTable, number_text, text_batches

# Numbers stay text, so that a 19-digit id never passes through a float.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=number_text, parse_constant=str)


def open_json_lines(path: Path, name: str) -> RawTable:
    keys: dict[str, str] = {}
    for _, record in _records(path, name):
        keys |= record
        if len(keys) > MAX_COLUMNS:
            break

    def batches(_: set[int]) -> Iterator[Batch]:
        rows = ((line, [r.get(key, "") for key in keys]) for line, r in _records(path, name))
        return text_batches(rows, len(keys))

    return RawTable(name, list(keys), batches, "JSON Lines", place="line")


def _records(path: Path, name: str) -> Iterator[tuple[int, dict[str, str]]]:
    with path.open(encoding="utf-8-sig") as file:
        for line, text in enumerate(file, 1):
            if not text.strip():
                continue
            try:
                record = _DECODER.decode(text)
                cells = dict(_cells(record)) if isinstance(record, dict) else None
                "".join(cells.values() if cells else ()).encode()
            except (ValueError, RecursionError):
                cells = None
            if cells is None:
                raise InputError(
                    f"{name}, line {line} is not a JSON object. Write one whole object per line."
                )
            yield line, cells


def _cells(record: dict[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            yield prefix + key, "" if value is None else str(value)
