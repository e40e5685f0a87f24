"""Parquet files of artifacts, of which a shard reads only its own columns and buckets."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from acq_tasks.storage.fetching import opened, remote_location
from acq_tasks.storage.replacing import replacing_file

#: A row group ends at a multiple of this many buckets, as shards do, once it has enough rows.
_GROUP_BUCKETS, _GROUP_ROWS = 32, 12_000


def read_table(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with opened(path) as source, pq.ParquetFile(source, pre_buffer=source != path) as file:
        table = file.read(columns)
    # Some files of format 3 declare columns as never null, and would not concatenate with others.
    return table.cast(pa.schema(field.with_nullable(True) for field in table.schema))


def read_schema(path: Path) -> pa.Schema:
    with opened(path) as source, pq.ParquetFile(source) as file:
        return file.schema_arrow


def write_table(table: pa.Table, path: Path) -> None:
    with table_writer(path, table.schema) as writer:
        writer.write_table(table)


def table_writer(path: Path, schema: pa.Schema, codec: str = "lz4") -> pq.ParquetWriter:
    finest_id = "creative_id" if "creative_id" in schema.names else "photo_id"
    repeating = [f.name for f in schema if f.type == pa.string() and f.name != finest_id]
    return pq.ParquetWriter(
        path,
        schema,
        compression=codec,
        use_dictionary=repeating,
        store_schema=False,
        write_statistics=["date", "bucket"],
        write_batch_size=65_536,
    )


def write_buckets(writer: pq.ParquetWriter, table: pa.Table) -> None:
    """Add rows that are sorted by ``bucket``, or by ``date`` and then by ``bucket``."""
    cuts = [0]
    if "bucket" in table.column_names:
        for cut in np.flatnonzero(np.diff(table["bucket"].to_numpy() // _GROUP_BUCKETS)) + 1:
            if cut - cuts[-1] >= _GROUP_ROWS:
                cuts.append(int(cut))
    for start, end in pairwise([*cuts, len(table)]):
        writer.write_table(table[start:end])


def read_buckets(
    path: Path,
    buckets: range,
    columns: Sequence[str] | None = None,
    day: date | None = None,
    dictionaries: Sequence[str] = (),
) -> pa.Table:
    """Read the rows of some buckets, and of one day if ``day`` is given.

    Names in ``columns`` that the file lacks are passed over. The text columns that ``dictionaries``
    names stay dictionary-encoded.
    """
    wanted = (pc.field("bucket") >= buckets.start) & (pc.field("bucket") < buckets.stop)
    if day:
        wanted &= pc.field("date") == day
    with opened(path) as source:
        parquet = ds.ParquetFileFormat(dictionary_columns=dictionaries, pre_buffer=source != path)
        file = parquet.make_fragment(pa.OSFile(str(path)) if source == path else source)
        fields = [each.with_nullable(True) for each in file.physical_schema]
        names = [each.name for each in fields if columns is None or each.name in columns]
        return file.to_table(pa.schema(fields), names, wanted, use_threads=False)


def with_buckets(path: Path, buckets: range) -> Path:
    """Return a file on this machine that has at least these buckets' rows, for DuckDB to read."""
    if (stored := remote_location(path)) is None:
        return path
    part = path.with_name(f".{buckets.start}-{buckets.stop}.{stored.digest}.parquet")
    if not part.exists():
        with replacing_file(part) as aside:
            write_table(read_buckets(path, buckets), aside)
    return part
