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
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import log
from acq_tasks.publishing.history import History
from acq_tasks.publishing.version_store import VersionStore, version_day
from acq_tasks.runs.layout import Level
from acq_tasks.runs.questions.curve_table import curve_tables
from acq_tasks.runs.questions.diff import undoing_plan
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import RunGoneError, chosen_run, live_version, version_of
from acq_tasks.storage.tables import read_table

FORMATS = (".csv", ".parquet", ".xlsx")
_SHEET_ROWS = 2**20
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
    settings: Settings, level: Level, day: date | None, version: str | None, dry_run: bool = False
) -> Iterator[Source]:
    if level == "undo":
        if dry_run:
            raise InputError("A dry run has nothing to undo. Leave out --dry-run.")
        yield _undoing(settings, day, version)
        return
    try:
        run = chosen_run(settings, day, version, dry_run)
    except RunGoneError:
        version = version or live_version(settings)
        if level not in ("unit", "plan") or version is None:
            raise
        files, columns = VersionStore(settings).files(version), _LEVELS[level][1]
        yield Source(version_day(version), version, (read_table(file, columns) for file in files))
        return
    with run.finished():
        yield Source(run.day, version_of(run), run_tables(run, level))


def run_tables(run: Run, level: Level) -> Iterator[pa.Table]:
    if level == "curves":
        return curve_tables(run)
    name, columns = _LEVELS[level]
    return (read_table(file, columns) for file in run.files("plan_creatives", name))


def _undoing(settings: Settings, day: date | None, withdrawn: str | None) -> Source:
    rollbacks = (
        event.version
        for event in History(settings).events()[::-1]
        if event.action == "rollback" and day in (None, version_day(event.version))
    )
    withdrawn, live = withdrawn or next(rollbacks, None), live_version(settings)
    if not (withdrawn and live):
        raise InputError("No such rollback is recorded. Name the version to undo with --version.")
    log.info("This plan undoes version %s, where that was carried out in full.", withdrawn)
    return Source(version_day(live), live, iter([undoing_plan(settings, withdrawn, live)]))


def write_tables(tables: Iterator[pa.Table], path: Path) -> int:
    """Write the tables in the format that ``path`` ends in, and return the number of rows."""
    if path.suffix.lower() == ".xlsx":
        return _write_workbook(pa.concat_tables(tables), path)
    as_csv = path.suffix.lower() == ".csv"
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


def _write_workbook(table: pa.Table, path: Path) -> int:
    """Write a workbook with ids as text, so that long ones and leading zeros survive."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    texts = (cells for cells in table.columns if cells.type == pa.string())
    if len(table) >= _SHEET_ROWS or any(
        ILLEGAL_CHARACTERS_RE.search(text or "")
        for cells in texts
        for text in cells.unique().to_pylist()
    ):
        raise InputError(
            f"A sheet cannot hold these {len(table):,} rows: they are too many, or an id has a "
            "control character. Use CSV or Parquet."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Quotas")

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type, text.number_format = "s", "@"
        return text

    sheet.append(table.column_names)
    for batch in table.to_batches(10_000):
        for row in batch.to_pylist():
            sheet.append([cell(value) for value in row.values()])
    book.save(path)
    return len(table)


def _without_formulas(table: pa.Table) -> pa.Table:
    columns = [
        pc.replace_substring_regex(cells, _FORMULA, r"'\1", max_replacements=1)
        if cells.type == pa.string()
        else cells
        for cells in table.columns
    ]
    return pa.table(columns, table.schema)
