"""``acq init``: look at a log, and write the settings that it needs."""

import os
from argparse import Namespace
from pathlib import Path

from acq_tasks.cli.result import Result
from acq_tasks.configuration import load_settings
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.ingest.columns import mapping
from acq_tasks.ingest.columns.cells.dates import needs_order, possible_orders
from acq_tasks.ingest.columns.guessing import Survey, guess_account, guess_lookup, guess_photo
from acq_tasks.ingest.columns.mapping import toml
from acq_tasks.ingest.formats.locations import Location, find_files
from acq_tasks.pipeline.runner import trial_run
from acq_tasks.report.text import facts

_GUESSES = {"account_id": guess_account, "photo_id": guess_photo}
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
    given: str = arguments.path
    place: Location = given if given.startswith("s3://") else Path(given).absolute()
    files = find_files(place, settings.own_paths()).tables
    found = {name: Survey.of(file, name, settings.input) for name, file in files.items()}
    lookup = guess_lookup({name: each for name, each in found.items() if each})
    surveys = [each for name, each in found.items() if each and name != lookup]
    if not surveys:
        raise InputError(f"{arguments.path} has no header and no rows. Export it again.")
    table, columns = surveys[0].table, surveys[0].columns
    lines, open_points = _column_lines(surveys, found[lookup] if lookup else None)
    lookup_line = '# lookup = "ads.csv"  # Adds columns to the log, joined on the ids of both.'
    if lookup:
        path = files[lookup].path
        own = Path(path) if isinstance(place, Path) else f"s3://{path}{_options(given)}"
        lookup_line = f"lookup = {toml(_as_setting(own, given, target))}"
    date_lines = ['# date_order = "dmy"  # Needed only for dates such as 01/03/2026.']
    dates = sorted(set[str]().union(*(each.dates for each in surveys)))
    if any(map(needs_order, dates)):
        orders = possible_orders(dates)
        date_lines = [f'{"# " * (len(orders) > 1)}date_order = "{order}"' for order in orders]
        open_points += [f"Choose date_order: {dates[0]!r} can be read in more than one way."] * (
            len(orders) > 1
        )
    text = [
        f"# ACQ's settings, written from {toml(table.name)} ({table.form}). Try them with `acq "
        f"check`.",
        '# timezone = "Asia/Shanghai"  # Where a day begins. Default: UTC.',
        "",
        "[input]",
        f"path = {toml(_as_setting(place, given, target))}",
        lookup_line,
        '# inventory = "live_creatives.csv"  # Counts the creatives that got no traffic.',
        *date_lines,
        "",
        "[input.columns]",
        *lines,
    ]
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text("\n".join(text) + "\n" + _OTHER_SETTINGS, encoding="utf-8")
    read, warnings, left = _try(target, arguments)
    open_points += warnings + left
    flag = f" --config {target}" if arguments.config else ""
    rows = [
        ("Found", "\n".join(f"{name} <- {source}" for name, source in columns.describe().items())),
        ("Read", read),
        *(("To do", point) for point in open_points),
        ("Next", f"acq check{flag}"),
    ]
    return Result(
        Written(config=target, columns=columns.describe(), to_do=open_points),
        f"Wrote {target}.\n{facts(rows)}",
    )


def _as_setting(place: Location, given: str, config: Path) -> str:
    """A path that was typed as a relative one is written relative to the settings file."""
    if isinstance(place, str) or Path(given).is_absolute():
        return str(place)
    return os.path.relpath(place, config.absolute().parent)


def _options(url: str) -> str:
    return "".join(url.partition("?")[1:])


def _column_lines(surveys: list[Survey], lookup: Survey | None) -> tuple[list[str], list[str]]:
    table, columns = surveys[0].table, surveys[0].columns
    # Known headers stay comments: pinned, they would refuse an export that spells them otherwise.
    lines = [
        f"# {name} = {toml(label)}  # Recognised by itself."
        for name, label in columns.describe().items()
    ]
    open_points = []
    for name in mapping.missing_columns(columns.sources, mapping.LOG_COLUMNS):
        if lookup and name in lookup.columns.sources:
            lines.append(f"# {name} comes from input.lookup.")
            continue
        asked = [lookup] if lookup and name == "photo_id" else surveys
        guess = _GUESSES[name](asked) if name in _GUESSES else None
        others = [
            o for o in mapping.suggestions(name, table.headers) if o.partition("  #")[0] != guess
        ]
        lines += [
            "",
            f"# No header for {name} was found.",
            *([guess] if guess else []),
            *(f"# {o}" for o in others),
        ]
        open_points.append(
            f"Check the guess {guess}" if guess else f"Say where {name} is, under [input.columns]."
        )
    return lines, open_points


def _try(config: Path, arguments: Namespace) -> tuple[str, list[str], list[str]]:
    """What `acq check` reads with the new file, what it warns of, and what stops it."""
    try:
        with trial_run(load_settings(config, {"home": arguments.home}), None) as run:
            found = (
                f"{run.read.rows:,} rows, revenue {run.read.revenue:,.2f}, on {run.read.days} "
                f"days; {run.features.current_creatives:,} live creatives"
            )
            return found, run.read.warnings, []
    except InputError as error:
        return "", [], [f"`acq check` still stops: {error}"]
