"""Write a DataFrame, or any table with Arrow's stream interface, as a file that ACQ can read."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from acq_tasks.core.errors import InputError
from acq_tasks.ingest.columns.headers import ALIASES, positions
from acq_tasks.ingest.formats.table import number_text


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


def write_frame(log: object, path: Path) -> None:
    columns = _of_pandas(log) if isinstance(log, pd.DataFrame) else _of_stream(log)
    names = [str(name) for name, _ in columns]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"The DataFrame has several columns named {name!r}. Keep one.")
    pq.write_table(pa.table([_storable(cells) for _, cells in columns], names=names), path)


def _of_pandas(frame: pd.DataFrame) -> list[tuple[object, Any]]:
    """List the columns, and those levels of the index that have a name or are the only dates."""
    if frame.columns.nlevels > 1:
        raise InputError(
            f"The DataFrame's columns have {frame.columns.nlevels} levels. Give each one name, as "
            "with log.columns = log.columns.get_level_values(0)."
        )
    columns = list(frame.items())
    has_date = positions([*map(str, [*frame.columns, *frame.index.names])], ALIASES["date"])
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        is_date = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) and not has_date
        name = "date" if level.name is None and is_date else level.name
        if name is not None and name not in frame.columns:
            columns.append((name, level.to_series()))
    return columns


def _of_stream(log: object) -> list[tuple[object, Any]]:
    with suppress(TypeError, pa.ArrowInvalid):
        table = pa.RecordBatchReader.from_stream(log).read_all()
        return list(zip(table.column_names, table.columns, strict=True))
    raise InputError(
        f"log is a {type(log).__name__}. Give a pandas DataFrame, a table with Arrow's stream "
        "interface, or a path."
    )


def _storable(cells: Any) -> pa.ChunkedArray:
    """Convert a column. One that Parquet cannot hold plainly becomes the text of a CSV."""
    is_arrow = isinstance(cells, pa.ChunkedArray)
    with suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
        column = cells if is_arrow else pa.array(cells, from_pandas=True)
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if not isinstance(kind, pa.BaseExtensionType):
            pq.write_table(pa.table({"trial": column[:1]}), pa.MockOutputStream())
            return column
    values: Iterable[object] = cells.to_pylist() if is_arrow else cells
    return pa.array([_text(value) for value in values], pa.string())


def _text(value: object) -> str | None:
    """Format a cell so that 1, 1.0 and "1" are one id."""
    if pd.isna(value) is True:
        return None
    if isinstance(value, float | np.floating | Decimal):
        is_exact = abs(float(value)) < (10**38 if isinstance(value, Decimal) else 2**53)
        if not is_exact:
            return f"{value:.16E}"  # As an id, this form is refused: its last digits are lost.
        return str(int(value)) if value == int(value) else number_text(str(value))
    return str(value)
