"""Parquet files of artifacts, of which a shard reads only its own columns and buckets."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from acq_tasks.storage.fetching import opened, remote_location
from acq_tasks.storage.files import file_identity
from acq_tasks.storage.replacing import replacing_file

#: A row group spans 128 of the 4,096 buckets. It spans more where it would have very few rows, and
#: fewer where it would have more than a shard does.
_GROUP_BUCKETS, _FEWEST_ROWS, _MOST_ROWS = 128, 8_192, 200_000
_SORTED_BY = ("date", "bucket")


def read_table(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with opened(path) as source, pq.ParquetFile(source, pre_buffer=source != path) as file:
        return _nullable(file.read(columns))


def read_schema(path: Path) -> pa.Schema:
    with opened(path) as source, pq.ParquetFile(source) as file:
        return file.schema_arrow


def write_table(table: pa.Table, path: Path) -> None:
    nullable = [name for name in table.column_names if table[name].null_count or not table]
    with table_writer(path, table.schema, nullable) as writer:
        writer.write_table(pa.table(table.columns, schema=writer.schema))


def table_writer(
    path: Path, schema: pa.Schema, nullable: Collection[str], codec: str = "lz4"
) -> pq.ParquetWriter:
    """A column that is not ``nullable`` takes half the time to write."""
    return pq.ParquetWriter(
        path,
        pa.schema(field.with_nullable(field.name in nullable) for field in schema),
        compression=codec,
        use_dictionary=[field.name for field in schema if _has_few_values(field)],
        # Without Arrow's schema in the file, dictionary-encoded text reads as plain text.
        store_schema=False,
        write_statistics=list(_SORTED_BY),
        write_batch_size=65_536,
    )


def write_buckets(
    writer: pq.ParquetWriter, table: pa.Table, group_buckets: int = _GROUP_BUCKETS
) -> None:
    """Add rows that are sorted by ``date``, if they have one, and then by ``bucket``.

    Row groups end at round buckets, where shards do.
    """
    table = pa.table(table.columns, schema=writer.schema)
    if len(table) <= _FEWEST_ROWS or "bucket" not in table.column_names:
        writer.write_table(_with_short_dictionaries(table))
        return
    bucket = table["bucket"].to_numpy()
    new_day = np.zeros(len(table) - 1, bool)
    if "date" in table.column_names:
        new_day = np.diff(table["date"].cast(pa.int32()).to_numpy()) != 0
    span = (int(np.ptp(bucket)) + 1) * (int(new_day.sum()) + 1)
    narrowest, widest = (rows * span // len(table) for rows in (_FEWEST_ROWS, _MOST_ROWS // 2))
    shift = min(max(narrowest, min(group_buckets - 1, widest)).bit_length(), 15)
    cuts = [0]
    for cut in np.flatnonzero(new_day | (np.diff(bucket >> shift) != 0)) + 1:
        if cut - cuts[-1] >= _FEWEST_ROWS // 2:
            cuts.append(int(cut))
    for start, end in pairwise([*cuts, len(table)]):
        writer.write_table(_with_short_dictionaries(table.slice(start, end - start)))


def read_buckets(
    path: Path,
    buckets: range,
    columns: Sequence[str] | None = None,
    day: date | None = None,
    dictionaries: Callable[[str], bool] = lambda _: False,
) -> pa.Table:
    """Read the rows of some buckets, and of one day if ``day`` is given.

    Names in ``columns`` that the file lacks are passed over. The text columns that ``dictionaries``
    names stay dictionary-encoded.
    """
    spans = {"bucket": (buckets[0], buckets[-1])} | ({"date": (day, day)} if day else {})
    with opened(path) as source:
        footer = (
            _read_footer(source) if source != path else _local_footer(path, file_identity(path))
        )
        inside = [
            (at, [(group[name], span) for name, span in spans.items()])
            for at, group in footer.spans.items()
            if all(group[n][0] <= high and group[n][1] >= low for n, (low, high) in spans.items())
        ]
        is_exact = all(a[0] >= b[0] and a[1] <= b[1] for _, both in inside for a, b in both)
        wanted = [name for name in footer.names if columns is None or name in (*columns, *spans)]
        with pq.ParquetFile(
            source,
            metadata=footer.metadata,
            read_dictionary=[*filter(dictionaries, wanted)],
            pre_buffer=source != path,
        ) as file:
            rows = file.read_row_groups([at for at, _ in inside], wanted, source != path)
    for name, (low, high) in () if is_exact else spans.items():
        rows = rows.filter(
            pc.and_(pc.greater_equal(rows[name], low), pc.less_equal(rows[name], high))
        )
    return _nullable(rows)


def with_buckets(path: Path, buckets: range) -> Path:
    """A file on this machine that has at least these buckets' rows."""
    if (stored := remote_location(path)) is None:
        return path
    part = path.with_name(f".{buckets.start}-{buckets.stop}.{stored.digest}.parquet")
    if not part.exists():
        with replacing_file(part) as aside:
            write_table(read_buckets(path, buckets), aside)
    return part


class _Footer(NamedTuple):
    metadata: pq.FileMetaData
    names: list[str]
    #: By row group that has rows: the lowest and the highest bucket, and date if it has one
    spans: dict[int, dict[str, tuple[Any, Any]]]


def _read_footer(source: Any) -> _Footer:
    metadata = pq.read_metadata(source)
    names, spans = metadata.schema.names, {}
    for at in range(metadata.num_row_groups):
        if (group := metadata.row_group(at)).num_rows:
            found = {n: group.column(names.index(n)).statistics for n in _SORTED_BY if n in names}
            spans[at] = {name: (each.min, each.max) for name, each in found.items()}
    return _Footer(metadata, names, spans)


@lru_cache(64)
def _local_footer(path: Path, identity: object) -> _Footer:
    """Every shard reads the same files, and the more shards there are, the longer is a footer."""
    return _read_footer(path)


def _has_few_values(field: pa.Field) -> bool:
    is_account = field.name == "account_id" and field.type == pa.string()
    return bool(is_account or pa.types.is_dictionary(field.type))


def _nullable(table: pa.Table) -> pa.Table:
    """So that tables which were written in different ways have equal schemas."""
    return pa.table(table.columns, names=table.column_names) if table.num_columns else table


def _with_short_dictionaries(group: pa.Table) -> pa.Table:
    """A row group stores the whole of each dictionary, even the values that it does not use."""
    for at, column in enumerate(group.columns):
        if pa.types.is_dictionary(column.type) and any(
            len(chunk.dictionary) > len(group) // 4 for chunk in column.chunks
        ):
            own = column.cast(pa.string()).combine_chunks().dictionary_encode()
            group = group.set_column(at, group.field(at), [own])
    return group
