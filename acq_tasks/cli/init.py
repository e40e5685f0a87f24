"""``acq init``: look at a log, and write the settings that it needs."""

import os
import re
from argparse import Namespace
from pathlib import Path

from acq_tasks.cli.result import Result, facts
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.ingest.columns import mapping
from acq_tasks.ingest.columns.dates import needs_order, possible_orders
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.columns.ids import as_text
from acq_tasks.ingest.columns.mapping import ColumnMap, toml
from acq_tasks.ingest.formats.files import find_files, open_table
from acq_tasks.ingest.formats.table import RawTable, distinct

_PHOTO_IN_NAME = r"(?i)(?:image|video|photo|img|vid)[ _-]*\d+"
_OTHER_SETTINGS = """
[allocation]
# budget = 100000  # Creatives in all. Default: as many as are live now.
# max_daily_change = 10  # The most that a pair's quota may move in a day.

[redis]
# url = "redis://localhost:6379/0"  # Default: embedded. For a password, use ACQ_REDIS_URL.
"""


class Written(Record):
    config: Path
    columns: dict[str, str]
    to_do: list[str]


def init(settings: Settings, arguments: Namespace) -> Result:
    target: Path = arguments.config or Path("acq.toml")
    if target.exists():
        raise InputError(
            f"{target} exists, and was left as it is. Move it, or name a new file with --config."
        )
    files, _ = find_files(arguments.path.absolute(), settings.own_paths())
    for name, path in files.items():
        with open_table(path, name, settings.input, mapping.header_score(settings.input)) as table:
            if table.headers:
                columns = mapping.recognise(table, settings.input)
                values = _values(table)
                break
    else:
        raise InputError(f"{arguments.path} has no header and no rows. Export it again.")
    lines, open_points = _column_lines(table, columns, values, several=len(files) > 1)
    date_lines = ['# date_order = "dmy"  # Needed only for dates such as 01/03/2026.']
    dates = values[columns.sources["date"].positions[0]] if "date" in columns.sources else []
    if any(map(needs_order, dates)):
        orders = possible_orders(dates)
        date_lines = [f'{"# " * (len(orders) > 1)}date_order = "{order}"' for order in orders]
        open_points += [f"Choose date_order: {dates[0]!r} can be read in more than one way."] * (
            len(orders) > 1
        )
    location = os.path.relpath(arguments.path.absolute(), target.absolute().parent)
    text = [
        f"# ACQ's settings, written from {toml(table.name)} ({table.form}). Try them with `acq "
        f"check`.",
        '# timezone = "Asia/Shanghai"  # Where a day begins. Default: UTC.',
        "",
        "[input]",
        f"path = {toml(str(arguments.path) if arguments.path.is_absolute() else location)}",
        '# inventory = "live_creatives.csv"  # Counts the creatives that got no traffic.',
        *date_lines,
        "",
        "[input.columns]",
        *lines,
    ]
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text("\n".join(text) + "\n" + _OTHER_SETTINGS, encoding="utf-8")
    flag = f" --config {target}" if arguments.config else ""
    rows = [
        ("Found", "\n".join(f"{name} <- {source}" for name, source in columns.describe().items())),
        *(("To do", point) for point in open_points),
        ("Next", f"acq check{flag}"),
    ]
    return Result(
        Written(config=target, columns=columns.describe(), to_do=open_points),
        f"Wrote {target}.\n{facts(rows)}",
    )


def _values(table: RawTable) -> dict[int, list[str]]:
    """The different values of each column, in the first rows."""
    every = range(len(table.headers))
    batch = next(table.batches({at for at in every if at not in table.typed} or {0}), None)
    cells = batch.columns if batch else {}
    return {
        at: [text for text in distinct(as_text(cells[at]))[0] if text] if at in cells else []
        for at in every
    }


def _column_lines(
    table: RawTable, columns: ColumnMap, values: dict[int, list[str]], several: bool
) -> tuple[list[str], list[str]]:
    # Known headers stay comments: pinned, they would refuse an export that spells them otherwise.
    lines = [
        f"# {name} = {toml(label)}  # Recognised by itself."
        for name, label in columns.describe().items()
    ]
    open_points = []
    for name in mapping.missing_columns(columns.sources, mapping.LOG_COLUMNS):
        options, guess = mapping.suggestions(name, table.headers), None
        if name == "account_id":
            guess = (
                options[0]
                if several and not re.search(r"\d{4}", table.stem)
                else f"account_id = {{ value = {toml('default' if several else table.stem)} }}"
            )
        elif name == "photo_id":
            guess = (
                options[0]
                if mapping.asset_headers(table.headers)
                else _photo_from_name(table, values)
            )
        lines += [
            "",
            f"# No header for {name} was found.",
            *([guess] if guess else []),
            *(f"# {o}" for o in options if o != guess),
        ]
        open_points.append(
            f"Check the guess {guess.partition('  #')[0]}"
            if guess
            else f"Say where {name} is, under [input.columns]."
        )
    return lines, open_points


def _photo_from_name(table: RawTable, values: dict[int, list[str]]) -> str | None:
    for at, header in enumerate(table.headers):
        found = sum(bool(re.search(_PHOTO_IN_NAME, name)) for name in values[at])
        if normal(header) in ("adname", "ad", "creativename") and found > len(values[at]) / 2:
            return f"photo_id = {{ column = {toml(header)}, pattern = '{_PHOTO_IN_NAME}' }}"
    return None
