"""A version's quotas as a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.progress import log
from acq_tasks.publishing.shelf import Shelf, version_day
from acq_tasks.runs.artifacts import read_table
from acq_tasks.runs.versions import RunGoneError, chosen_run, live_version, version_of

_UNIT = ["account_id", "campaign_id", "unit_id", "photo_id", "quota", "current_quota"]
_LEVELS = {
    "pair": (
        "pairs.parquet",
        ["account_id", "photo_id", "quota", "current_quota", "predicted_revenue"],
    ),
    "unit": ("units.parquet", _UNIT),
    "plan": ("units.parquet", None),
    "deactivate": ("deactivate.parquet", None),
}
# Quoting does not stop a spreadsheet from running a cell that starts like a formula.
_FORMULA = r"^([=@\t\r]|[-+].*[^\d.])"


@dataclass(frozen=True)
class Source:
    day: date
    version: str | None
    tables: Iterator[pa.Table]  #: A shard at a time


@contextmanager
def exported(
    settings: Settings, level: str, day: date | None, version: str | None
) -> Iterator[Source]:
    name, columns = _LEVELS[level]
    try:
        run = chosen_run(settings, day, version)
    except RunGoneError:
        version = version or live_version(settings)
        if name != "units.parquet" or version is None:
            raise
        files = Shelf(settings).files(version)
        yield Source(version_day(version), version, (read_table(file, columns) for file in files))
        return
    with run.finished():
        files = run.files("plan_creatives", name)
        yield Source(run.day, version_of(run), (read_table(file, columns) for file in files))


def write_tables(tables: Iterator[pa.Table], path: Path, as_csv: bool) -> int:
    """Returns the number of rows."""
    first, rows, marked = next(tables), 0, False
    with (csv.CSVWriter if as_csv else pq.ParquetWriter)(path, first.schema) as writer:
        for table in chain([first], tables):
            safe = _without_formulas(table) if as_csv else table
            writer.write_table(safe)
            rows, marked = rows + len(table), marked or not safe.equals(table)
    if marked:
        log.warning(
            "Ids that look like formulas got a leading ' in the CSV. Parquet keeps them exact."
        )
    return rows


def _without_formulas(table: pa.Table) -> pa.Table:
    columns = [
        pc.replace_substring_regex(cells, _FORMULA, r"'\1", max_replacements=1)
        if cells.type == pa.string()
        else cells
        for cells in table.columns
    ]
    return pa.table(columns, table.schema)
