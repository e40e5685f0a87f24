"""``acq export``."""

from argparse import Namespace
from datetime import date
from pathlib import Path

from acq_tasks.cli.result import Result
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.report.pages import named
from acq_tasks.runs.questions.export import FORMATS, exported, write_tables
from acq_tasks.storage.replacing import replacing_file


class Exported(Record):
    day: date
    version: str | None
    level: str
    rows: int
    output: Path


def export(settings: Settings, arguments: Namespace) -> Result:
    output: Path = arguments.output
    if output.suffix.lower() not in FORMATS:
        raise InputError(
            f"Cannot tell the format of {output}. End its name in .csv, .parquet or .xlsx."
        )
    output.parent.mkdir(parents=True, exist_ok=True)
    with (
        exported(
            settings, arguments.level, arguments.date, arguments.version, arguments.dry_run
        ) as source,
        replacing_file(output) as aside,
    ):
        rows = write_tables(source.tables, aside)
    data = Exported(
        day=source.day, version=source.version, level=arguments.level, rows=rows, output=output
    )
    return Result(
        data, f"Wrote {rows:,} rows for {source.day} ({named(source.version)}) to {output}."
    )
