"""DuckDB, set up to stay offline and within its share of memory."""

import glob
import os
import tempfile
import threading
import uuid
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints
from acq_tasks.core.machine import cores, memory_bytes, shards_at_once
from acq_tasks.storage.artifacts import local_paths
from acq_tasks.storage.tables import with_buckets

Database = duckdb.DuckDBPyConnection

#: Accounts hash into this many buckets. A shard is a range of buckets and files are sorted by
#: bucket, so neither the stored log nor the order of pairs depends on the number of shards.
BUCKETS = 4096
_BUCKET_SQL = f"(md5_number_lower(account_id) % {BUCKETS})::SMALLINT"
_OPENING = threading.Lock()


def open_database() -> Database:
    """Open a connection, to use in a ``with`` block. Its tables must be TEMP ones."""
    # Beyond this it spills to disk. Half of the memory is left for the arrays.
    memory = min(2 * 10**9 * shards_at_once(), memory_bytes() // 2)
    with _OPENING:
        database = _instance(os.getpid(), cores(), memory).cursor()
    return database.execute("SET enable_progress_bar = false")


@cache
def _instance(process: int, threads: int, memory: int) -> Database:
    """Start DuckDB once in each process, since starting it takes longer than most queries."""
    return duckdb.connect(
        config={
            "autoinstall_known_extensions": "false",
            "autoload_known_extensions": "false",
            # Artifacts are replaced under the same names.
            "enable_external_file_cache": "false",
            "memory_limit": f"{memory}B",
            "threads": str(threads),
            # Made when it is first needed
            "temp_directory": str(Path(tempfile.gettempdir()) / f"acq-{uuid.uuid4().hex}"),
        }
    )


def quoted(text: object) -> str:
    """Return a SQL string literal, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def parquet(paths: Path | Iterable[Path], by_name: bool = False) -> str:
    """Return SQL that reads exactly these files, whatever their names contain."""
    files = local_paths([paths] if isinstance(paths, Path) else list(paths))
    names = ", ".join(quoted(glob.escape(str(path))) for path in files)
    return f"read_parquet([{names}], hive_partitioning = false, union_by_name = {by_name})"


def with_text_ids(table: str) -> str:
    """Return SQL for a day's table with text in its id columns, where format 3 kept integers."""
    return f"""(SELECT COLUMNS(lambda c: c NOT SIMILAR TO '.*_id'), COLUMNS('.*_id$')::VARCHAR
        FROM {table})"""


def past_days(files: Mapping[date, Path], day: date, buckets: range) -> str:
    """Return SQL for the rows of each day's file, with ``back``: how many days before ``day``.

    The columns ``live`` and ``off`` are null on days whose log has no status.
    """
    days = (
        f"SELECT *, {(day - each).days} AS back "
        f"FROM {with_text_ids(parquet(with_buckets(path, buckets)))} "
        f"WHERE {bucket_filter(buckets)}"
        for each, path in files.items()
    )
    return " UNION ALL BY NAME ".join([*days, "SELECT 0 AS live, false AS off WHERE false"])


def shard_buckets(shard: int, shards: int) -> range:
    return range(shard * BUCKETS // shards, (shard + 1) * BUCKETS // shards)


def bucket_ranges(rows: int, rows_at_once: int) -> list[range]:
    """Cut the buckets into ranges that each hold about ``rows_at_once`` of the rows, or fewer."""
    # A power of two, so that the ranges end where row groups and shards do.
    count = min(1 << (max(rows - 1, 0) // rows_at_once).bit_length(), BUCKETS)
    return [shard_buckets(part, count) for part in range(count)]


def bucket_filter(buckets: range) -> str:
    return f"bucket BETWEEN {buckets[0]} AND {buckets[-1]}"


def account_buckets(accounts: pa.Array) -> Ints:
    encoded = accounts.cast(pa.string()).fill_null("").dictionary_encode()
    with open_database() as database:
        distinct = database.from_arrow(pa.table({"account_id": encoded.dictionary}))
        buckets = distinct.project(f"{_BUCKET_SQL} AS bucket").fetchnumpy()["bucket"]
    return np.asarray(buckets[encoded.indices.to_numpy()])


def shard_of(account_id: str, shards: int) -> int:
    bucket = int(account_buckets(pa.array([account_id]))[0])
    return next(shard for shard in range(shards) if bucket in shard_buckets(shard, shards))
