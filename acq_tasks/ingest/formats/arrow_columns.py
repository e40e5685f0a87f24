"""Read typed columns, as Parquet files and table formats hold them. Records are flattened."""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.ingest.formats.table import Batch, Leaf, RawTable


def arrow_table(
    name: str,
    form: str,
    schema: pa.Schema,
    read: Callable[[list[str]], Iterable[pa.RecordBatch]],
    encoded: Collection[str] = (),
) -> RawTable:
    """Make a table of what ``read`` yields for some columns, the ``encoded`` as dictionaries."""
    leaves = list(_leaves(schema))
    headers = [Leaf(".".join(path)) if path[1:] else path[0] for path, _ in leaves]

    def batches(wanted: set[int]) -> Iterator[Batch]:
        paths = {at: path for at, (path, _) in enumerate(leaves) if at in wanted}
        line = 1
        for batch in read(list(dict.fromkeys(path[0] for path in paths.values()))):
            cells = {
                at: pc.struct_field(batch[top], inner) if inner else batch[top]
                for at, (top, *inner) in paths.items()
            }
            yield Batch(
                {at: plain_cells(each) for at, each in cells.items()},
                np.arange(line, line + len(batch)),
                encoded={at: each for at, each in cells.items() if headers[at] in encoded},
            )
            line += len(batch)

    typed = frozenset(at for at, (_, kind) in enumerate(leaves) if not _holds_text(kind))
    nested = frozenset(at for at in typed if not _is_scalar(leaves[at][1]))
    return RawTable(name, headers, batches, form, typed=typed, nested=nested)


def plain_cells(cells: pa.Array) -> pa.Array:
    """Convert Arrow's many types of text to the one that the readers handle."""
    if pa.types.is_dictionary(cells.type):
        cells = plain_cells(cells.dictionary).take(cells.indices)
    try:
        return cells.cast(pa.string()) if _holds_text(cells.type) else cells
    except pa.ArrowInvalid:  # Bytes that are no text
        return pa.array([cell and cell.hex() for cell in cells.to_pylist()], pa.string())


def _is_scalar(kind: pa.DataType) -> bool:
    kind, types = kind.value_type if pa.types.is_dictionary(kind) else kind, pa.types
    numbers = (types.is_boolean, types.is_integer, types.is_floating, types.is_decimal)
    return any(is_kind(kind) for is_kind in (*numbers, types.is_date, types.is_timestamp))


def _holds_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.null())


def _leaves(fields: Iterable[pa.Field]) -> Iterator[tuple[list[str], pa.DataType]]:
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from (([field.name, *path], kind) for path, kind in _leaves(field.type))
        else:
            yield [field.name], field.type
