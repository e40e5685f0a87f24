"""Open the current version of a Delta table, with the ``deltalake`` library."""

from typing import Any

import pyarrow as pa

from acq_tasks.ingest.formats.snapshots import Between, DataFile, Snapshot, explained, require_extra
from acq_tasks.storage.database import quoted
from acq_tasks.storage.input_files import Location
from acq_tasks.storage.s3_client import delta_options


def open_delta(location: Location) -> Snapshot:
    place = str(location).partition("?")[0] if isinstance(location, str) else str(location)
    require_extra("deltalake", "delta", place)
    from deltalake import DeltaTable

    options = delta_options(location) if isinstance(location, str) else None
    with explained("Delta", place):
        table = DeltaTable(place, storage_options=options)
        schema = pa.schema(table.schema().to_arrow())
        actions = pa.table(table.get_add_actions(flatten=True))

    def files(column: str | None) -> list[DataFile]:
        # With column mapping, statistics go by the name that the column has in the data files.
        metadata = (schema.field(column).metadata if column else None) or {}
        stored = metadata.get(b"delta.columnMapping.physicalName", b"").decode() or column
        about = [f"partition.{column}", *(f"{of}.{stored}" for of in ("min", "max", "null_count"))]
        naming = [n for n in actions.column_names if n.startswith(("path", "deletion_vector"))]
        wanted = actions.select(
            [name for name in (*naming, *about) if name in actions.schema.names]
        )

        def described(action: dict[str, Any]) -> DataFile:
            partition, low, high, nulls = map(action.get, about)
            version = str([action[name] for name in naming if action[name] is not None])
            if partition is not None or nulls != 0:
                low = high = partition
            return DataFile(version, low, high)

        return [described(action) for action in wanted.to_pylist()]

    def scan(columns: list[str], rows: Between | None) -> pa.RecordBatchReader:
        return pa.RecordBatchReader.from_stream(table.scan(columns, rows and _predicate(rows)))

    return Snapshot(location, "Delta", f"Delta version {table.version()}", schema, files, scan)


def _predicate(rows: Between) -> str:
    column = '"' + rows.column.replace('"', '""') + '"'
    start, stop = (end if isinstance(end, int) else quoted(str(end)) for end in rows[1:])
    return f"{column} >= {start} AND {column} < {stop}"
