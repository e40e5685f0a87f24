"""Open an input file by what it holds, whatever its name says."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from acq_tasks.configuration.settings import InputSettings
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.formats.arrow_columns import arrow_table
from acq_tasks.ingest.formats.delimited import open_delimited
from acq_tasks.ingest.formats.encoding import JSON_START, as_utf8
from acq_tasks.ingest.formats.json_records import open_json
from acq_tasks.ingest.formats.snapshots import TablePart
from acq_tasks.ingest.formats.table import BATCH_ROWS, Batch, HeaderScore, RawTable
from acq_tasks.ingest.formats.workbook import open_workbook
from acq_tasks.storage.input_files import InputFile

#: What is read as one table
Input = InputFile | TablePart

PARQUET = "Parquet"
_EXTENSIONS = re.compile(r"(\.snappy|\.zstd)?\.[a-z]\w{1,6}(\.gz)?$", re.IGNORECASE)


def folder_columns(path: PurePath) -> dict[str, str]:
    """Read the columns that Hive keeps in the names of enclosing folders, as in ``dt=20260301``."""
    columns = {}
    for folder in path.parents:
        key, equals, value = folder.name.partition("=")
        if not equals:
            break
        columns[key] = "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
    if {"year", "month", "day"} <= columns.keys():
        columns["dt"] = "-".join(columns.pop(part) for part in ("year", "month", "day"))
    return columns


@contextmanager
def open_table(
    source: Input, name: str, settings: InputSettings, score: HeaderScore
) -> Iterator[RawTable]:
    if isinstance(source, TablePart):
        yield source.open()
        return
    with source.local() as path, tempfile.TemporaryDirectory(prefix="acq-") as scratch:
        start = _start(path)
        if start == b"PAR1" or path.suffix.lower() == ".parquet":
            table = _open_parquet(path, name)
        elif start == b"PK\x03\x04":
            table = open_workbook(path, name, settings.sheet, score)
        elif start == b"\xd0\xcf\x11\xe0":
            raise InputError(
                f"{name} is an old or encrypted workbook. Save it as plain .xlsx or CSV."
            )
        else:
            text, encoding = as_utf8(path, name, settings.encoding, Path(scratch), score)
            with text.open(encoding="utf-8-sig") as file:
                is_json = JSON_START.match(file.read(4096))
            table = (
                open_json(text, name) if is_json else open_delimited(text, name, encoding, score)
            )
        yield _with_columns(
            replace(table, stem=_EXTENSIONS.sub("", path.name)), folder_columns(path)
        )


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _open_parquet(path: Path, name: str) -> RawTable:
    def unreadable(error: Exception) -> InputError:
        return InputError(f"{name} is not whole Parquet ({error}). Copy or export it again.")

    try:
        schema = pq.read_schema(path)
        few_valued = _few_valued(pq.read_metadata(path), schema)
    except (pa.ArrowException, OSError) as error:
        raise unreadable(error) from None

    def read(columns: list[str]) -> Iterator[pa.RecordBatch]:
        try:
            # Buffered ahead, every byte that was read would stay in memory until the end.
            with pq.ParquetFile(path, read_dictionary=few_valued, pre_buffer=False) as file:
                yield from file.iter_batches(5 * BATCH_ROWS, columns=columns)
        except (pa.ArrowException, OSError) as error:
            raise unreadable(error) from None

    return arrow_table(name, PARQUET, schema, read, few_valued)


def _few_valued(metadata: pq.FileMetaData, schema: pa.Schema) -> list[str]:
    """List the text columns that repeat so few values that they are best read as dictionaries."""
    texts = {field.name for field in schema if field.type == pa.string()}
    first = metadata.row_group(0) if metadata.num_row_groups else None
    chunks = [first.column(at) for at in range(first.num_columns)] if first else []
    return [
        chunk.path_in_schema
        for chunk in chunks
        if chunk.path_in_schema in texts and chunk.total_uncompressed_size < 2 * chunk.num_values
    ]


def _with_columns(table: RawTable, constants: dict[str, str]) -> RawTable:
    added = {key: value for key, value in constants.items() if key not in table.headers}
    if not added or not table.headers:
        return table

    def batches(wanted: set[int]) -> Iterator[Batch]:
        for batch in table.batches(wanted or {0}):
            cells = (pa.repeat(value, len(batch.lines)) for value in added.values())
            yield replace(batch, columns=batch.columns | dict(enumerate(cells, len(table.headers))))

    headers = [*table.headers, *added]
    from_folders = frozenset(range(len(table.headers), len(headers)))
    return replace(table, headers=headers, batches=batches, from_folders=from_folders)
