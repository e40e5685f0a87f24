"""``acq export``."""

from argparse import Namespace
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from acq_tasks.cli.result import Result
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import log
from acq_tasks.core.records import Record
from acq_tasks.runs.artifacts import read_table
from acq_tasks.runs.run import stored_run
from acq_tasks.storage.files import replacing_file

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


class Exported(Record):
    day: date
    level: str
    rows: int
    output: Path


def export(settings: Settings, arguments: Namespace) -> Result:
    output: Path = arguments.output
    if output.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {output}. End its name in .csv or .parquet.")
    run = stored_run(settings, arguments.date)
    name, columns = _LEVELS[arguments.level]
    as_csv, rows, marked = output.suffix.lower() == ".csv", 0, False
    output.parent.mkdir(parents=True, exist_ok=True)
    with run.finished(), replacing_file(output) as aside:
        files = run.files("plan_creatives", name)
        schema = read_table(files[0], columns).schema
        with (csv.CSVWriter if as_csv else pq.ParquetWriter)(aside, schema) as writer:
            for file in files:
                table = read_table(file, columns)
                safe = _without_formulas(table) if as_csv else table
                writer.write_table(safe)
                rows, marked = rows + len(table), marked or not safe.equals(table)
    if marked:
        log.warning(
            "Ids that look like formulas got a leading ' in the CSV. Parquet keeps them exact."
        )
    data = Exported(day=run.day, level=arguments.level, rows=rows, output=output)
    return Result(data, f"Wrote {rows:,} rows for {run.day} to {output}.")


def _without_formulas(table: pa.Table) -> pa.Table:
    columns = [
        pc.replace_substring_regex(cells, _FORMULA, r"'\1", max_replacements=1)
        if cells.type == pa.string()
        else cells
        for cells in table.columns
    ]
    return pa.table(columns, table.schema)
