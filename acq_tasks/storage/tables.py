"""Parquet files of artifacts, of which a shard reads only its own columns and buckets."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from acq_tasks.storage.fetching import opened, remote_location
from acq_tasks.storage.replacing import replacing_file

#: A row group spans 128 of the 4,096 buckets. It spans more where it would have very few rows, and
#: fewer where it would have more than a shard does.
_GROUP_BUCKETS, _FEWEST_ROWS, _MOST_ROWS = 128, 8_192, 200_000


def read_table(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with opened(path) as source, pq.ParquetFile(source, pre_buffer=source != path) as file:
        return file.read(columns)


def column_names(path: Path) -> list[str]:
    with opened(path) as source, pq.ParquetFile(source) as file:
        return list(file.schema.names)


def table_writer(
    path: Path, schema: pa.Schema, dictionaries: Sequence[str] = ()
) -> pq.ParquetWriter:
    """``dictionaries`` are the columns that have few distinct values."""
    return pq.ParquetWriter(
        path,
        schema,
        compression="lz4",
        use_dictionary=list(dictionaries),
        write_statistics=["date", "bucket"],
        write_batch_size=65_536,
    )


def write_table(table: pa.Table, path: Path) -> None:
    with table_writer(path, table.schema) as writer:
        writer.write_table(table)


def write_buckets(writer: pq.ParquetWriter, table: pa.Table) -> None:
    """Add rows that are sorted by ``date``, if they have one, and then by ``bucket``.

    Row groups end at round buckets, where shards do.
    """
    if len(table) <= _FEWEST_ROWS or "bucket" not in table.column_names:
        writer.write_table(table)
        return
    bucket = table["bucket"].to_numpy().astype(np.int64)
    day = table["date"].cast(pa.int32()).to_numpy() if "date" in table.column_names else 0 * bucket
    new_day = np.diff(day) != 0
    span = (int(np.ptp(bucket)) + 1) * (int(new_day.sum()) + 1)
    narrowest, widest = (rows * span // len(table) for rows in (_FEWEST_ROWS, _MOST_ROWS // 2))
    width = 1 << max(narrowest, min(_GROUP_BUCKETS - 1, widest)).bit_length()
    cuts = [0]
    for cut in np.flatnonzero(new_day | (np.diff(bucket // width) != 0)) + 1:
        if cut - cuts[-1] >= _FEWEST_ROWS // 2:
            cuts.append(int(cut))
    for start, end in pairwise([*cuts, len(table)]):
        writer.write_table(table.slice(start, end - start))


def read_buckets(
    path: Path,
    buckets: range,
    columns: Sequence[str] | None = None,
    day: date | None = None,
    dictionaries: Sequence[str] = (),
) -> pa.Table:
    """Read the rows of some buckets, and of one day if ``day`` is given.

    Names in ``columns`` that the file lacks are passed over. The columns in ``dictionaries`` stay
    dictionary-encoded.
    """
    spans = {"bucket": (buckets[0], buckets[-1])} | ({"date": (day, day)} if day else {})
    with (
        opened(path) as source,
        pq.ParquetFile(source, read_dictionary=dictionaries, pre_buffer=source != path) as file,
    ):
        names, groups, exact = file.schema.names, [], True
        for at in range(file.num_row_groups):
            group = file.metadata.row_group(at)
            found = [(group.column(names.index(n)).statistics, *s) for n, s in spans.items()]
            if group.num_rows and all(s.min <= high and s.max >= low for s, low, high in found):
                groups.append(at)
                exact = exact and all(s.min >= low and s.max <= high for s, low, high in found)
        wanted = [name for name in names if columns is None or name in (*columns, *spans)]
        rows = file.read_row_groups(groups, wanted, use_threads=source != path)
    for name, (low, high) in () if exact else spans.items():
        rows = rows.filter(
            pc.and_(pc.greater_equal(rows[name], low), pc.less_equal(rows[name], high))
        )
    return rows


def with_buckets(path: Path, buckets: range) -> Path:
    """A file on this machine that has at least these buckets' rows."""
    if (stored := remote_location(path)) is None:
        return path
    part = path.with_name(f".{buckets.start}-{buckets.stop}.{stored.digest}.parquet")
    if not part.exists():
        with replacing_file(part) as aside:
            write_table(read_buckets(path, buckets), aside)
    return part
