"""Read the tables of overrides and account caps, in any form that a log may have."""

import re
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from acq_tasks.configuration.settings import InputSettings
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.errors import InputError
from acq_tasks.core.limit_row import LimitRow
from acq_tasks.ingest.columns.cells import ids
from acq_tasks.ingest.columns.cells.numbers import parse_number
from acq_tasks.ingest.columns.headers import ALIASES, bare, positions
from acq_tasks.ingest.formats.files import open_table
from acq_tasks.ingest.formats.locations import finished_files
from acq_tasks.ingest.formats.table import Batch, RawTable
from acq_tasks.storage.input_files import Location

_HEADERS = {
    "account_id": ALIASES["account_id"],
    "photo_id": [*ALIASES["photo_id"], "photo"],
    "min_quota": ["minquota", "min", "minimum"],
    "max_quota": ["maxquota", "max", "maximum"],
    "max_creatives": ["maxcreatives", "cap"],
}
_MOST_CREATIVES = 10**12
_NONE = re.compile(r"\s*(-{0,3}|–|—|n/?a|null|nan|none)\s*", re.IGNORECASE)


def read_overrides(path: Location | None, settings: InputSettings) -> list[LimitRow]:
    columns = ("account_id", "photo_id", "min_quota", "max_quota")
    return _read(path, "allocation.overrides", columns, settings)


def read_account_caps(path: Location | None, settings: InputSettings) -> list[LimitRow]:
    return _read(path, "allocation.account_caps", ("account_id", "max_creatives"), settings)


def _read(
    path: Location | None, setting: str, columns: Sequence[str], settings: InputSettings
) -> list[LimitRow]:
    if path is None:
        return []
    (name, file), *others = finished_files(path, setting).items()
    if others:
        raise InputError(f"{path} holds {len(others) + 1} tables. Name one file in {setting}.")

    def score(cells: Sequence[str]) -> int:
        return sum(any(bare(cell) in _HEADERS[name] for cell in cells) for name in columns)

    limits: dict[tuple[str, str | None], LimitRow] = {}
    with open_table(file, name, settings.model_copy(update={"sheet": None}), score) as table:
        if not table.headers:
            return []
        places = _find_columns(table, columns, setting)
        trim = settings.trim_ids or any(header != header.strip() for header in table.headers)
        for batch in table.batches(set(places.values())):
            for row in _rows(table, places, batch, trim):
                first = limits.setdefault((row.account_id, row.photo_id), row)
                if (first.low, first.high) != (row.low, row.high):
                    raise InputError(
                        f"{row.where} contradicts {first.where}, for the same ids. Keep one."
                    )
    return list(limits.values())


def _find_columns(table: RawTable, columns: Sequence[str], setting: str) -> dict[str, int]:
    places = {name: positions(table.headers, _HEADERS[name]) for name in columns}
    wrong = [name for name, at in places.items() if len(at) != 1]
    # One bound will do, unless a stray header suggests that the other is misspelt.
    lacks_a_bound = wrong in (["min_quota"], ["max_quota"]) and len(table.headers) == 3
    if wrong and not lacks_a_bound:
        raise InputError(
            f"{table.name} ({setting}) must have one column for {' and '.join(wrong)}. Its "
            f"headers are {', '.join(table.headers[:20])}; write {', '.join(columns)}."
        )
    return {name: at[0] for name, at in places.items() if at}


def _rows(
    table: RawTable, places: Mapping[str, int], batch: Batch, trim: bool
) -> Iterator[LimitRow]:
    cells = {name: ids.clean_ids(batch.columns[at], trim) for name, at in places.items()}
    for name in cells.keys() & {"account_id", "photo_id"}:
        for mask, problem in ids.damaged(cells[name]):
            if mask.any():
                raise InputError(f"{table.locate(batch.lines[mask][0], name)}: this {problem}.")
    for line, row in zip(batch.lines, pa.table(cells).to_pylist(), strict=True):
        repeats_header = all(row[name] == table.headers[at] for name, at in places.items())
        if not any(row.values()) or repeats_header:
            continue
        if row["account_id"] is None:
            raise InputError(f"{table.locate(line, 'account_id')} is blank. Name the account.")
        low, high, cap = (
            _count(row.get(name), table.locate(line, name), most)
            for name, most in (
                ("min_quota", MAX_QUOTA),
                ("max_quota", _MOST_CREATIVES),
                ("max_creatives", _MOST_CREATIVES),
            )
        )
        if low is not None and high is not None and low > high:
            raise InputError(
                f"{table.locate(line)}: min_quota {low} is above max_quota {high}. Correct one."
            )
        high = cap if high is None else min(high, MAX_QUOTA)
        yield LimitRow(table.locate(line), row["account_id"], row.get("photo_id"), low, high)


def _count(text: str | None, where: str, most: int) -> int | None:
    """Parse a limit. A blank means no limit, not zero."""
    if text is None or _NONE.fullmatch(text):
        return None
    # A count has no fraction, so of "1,000" and "1.000" the larger reading is the one meant.
    # The exception is "1.200E+03".
    readings = [number[0] for mark in ".," if (number := parse_number(text, mark))]
    value = (min if re.search(r"\d[eE]", text) else max)(readings, default=-1.0)
    if not (0 <= value <= most and value.is_integer()):
        raise InputError(
            f"{where}: {text[:60]!r} is not a whole number from 0 to {most:,}. Correct it, or "
            "leave it blank for no limit."
        )
    return int(value)
