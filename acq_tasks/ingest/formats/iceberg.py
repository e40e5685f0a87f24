"""Open the current snapshot of an Iceberg table, through its catalog, with ``pyiceberg``."""

from typing import Any

import pyarrow as pa

from acq_tasks.configuration.settings import IcebergSettings
from acq_tasks.ingest.formats.snapshots import Between, DataFile, Snapshot, explained, require_extra


def open_iceberg(settings: IcebergSettings) -> Snapshot:
    name = settings.table or ""
    require_extra("pyiceberg", "iceberg", name)
    from pyiceberg.catalog import load_catalog
    from pyiceberg.conversions import from_bytes
    from pyiceberg.expressions import AlwaysTrue, And, GreaterThanOrEqual, LessThan

    with explained("Iceberg", f"{name} (input.iceberg)"):
        # A table that is not refreshed keeps its snapshot, whatever is committed later.
        table = load_catalog(settings.catalog, **settings.properties).load_table(name)
        schema, tasks = table.schema().as_arrow(), list(table.scan().plan_files())

    def bounds(file: Any, column: str) -> list[Any]:
        field, kind = table.schema().find_field(column), schema.field(column).type
        ends = [(each or {}).get(field.field_id) for each in (file.lower_bounds, file.upper_bounds)]
        if None in ends or (file.null_value_counts or {}).get(field.field_id) != 0:
            return []
        return [pa.scalar(from_bytes(field.field_type, end), kind).as_py() for end in ends]

    def files(column: str | None) -> list[DataFile]:
        return [
            DataFile(
                str([task.file.file_path, *sorted(each.file_path for each in task.delete_files)]),
                *(bounds(task.file, column) if column else ()),
            )
            for task in tasks
        ]

    def scan(columns: list[str], rows: Between | None) -> pa.RecordBatchReader:
        chosen: Any = AlwaysTrue()
        if rows:
            chosen = And(
                GreaterThanOrEqual(rows.column, rows.start),
                LessThan(rows.column, rows.stop),
            )
        return table.scan(chosen, tuple(columns)).to_arrow_batch_reader()

    label = f"Iceberg snapshot {table.metadata.current_snapshot_id}"
    return Snapshot(name, "Iceberg", label, schema, files, scan)
