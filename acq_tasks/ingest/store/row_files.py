"""A source's canonical rows on disk, sorted so that one day and range of buckets can be read alone.

This is the first half of an external sort. Rows are gathered into *runs* that fit in memory, and
each run is sorted into a file of its own. A file has only the columns that its source has, in
their own types. ``read_rows`` and ``rows_sql`` give every column of ``ROWS``, with text for ids.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.columns import ABSENT, IDS, ROWS
from acq_tasks.core.records import fingerprint
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.store.records import SourceDay
from acq_tasks.storage.database import (
    Database,
    account_buckets,
    bucket_filter,
    bucket_ranges,
    parquet,
    quoted,
)
from acq_tasks.storage.tables import read_buckets, read_schema, table_writer, write_buckets

_RUN_BYTES = 128 << 20
_KEYS_AT_ONCE = 4_000_000
_SQL_TYPES = {
    pa.date32(): "DATE",
    pa.string(): "VARCHAR",
    pa.float64(): "DOUBLE",
    pa.bool_(): "BOOLEAN",
    pa.int64(): "BIGINT",
    pa.uint64(): "UBIGINT",
}


def write_rows(folder: Path, batches: Iterable[pa.Table]) -> int:
    """Write the files, and return the number of rows."""

    def write(numbered_run: tuple[int, list[pa.Table]]) -> int:
        number, run = numbered_run
        rows = pa.concat_tables(run)
        run.clear()
        rows = rows.append_column("bucket", [account_buckets(rows["account_id"].combine_chunks())])
        rows = rows.sort_by([("date", "ascending"), ("bucket", "ascending")])
        with table_writer(folder / f"rows.{number}.parquet", rows.schema) as writer:
            write_buckets(writer, rows)
        return len(rows)

    # One run is written while the next is read.
    return sum(ahead(write, enumerate(_runs(batches)), threads=1))


def count_days(
    database: Database, files: Sequence[Path], rows: int, key: Sequence[str]
) -> dict[str, SourceDay]:
    """Describe each day of the files. A row *repeats* another if they agree on the ids ``key``."""
    if not files:
        return {}
    columns = sorted({name for file in files for name in read_schema(file).names})
    marks = "".join(f" + count({name})" for name in ("synced", "deleted", "off") if name in columns)
    revenue = "sum(revenue) FILTER (isfinite(revenue))" if "revenue" in columns else "0"
    database.execute("""CREATE OR REPLACE TEMP TABLE counted (
        date DATE, rows BIGINT, revenue DOUBLE, repeats BIGINT, marks BIGINT, hashes HUGEINT)""")
    for buckets in bucket_ranges(rows, _KEYS_AT_ONCE):
        database.execute(f"""
            INSERT INTO counted
            SELECT date, count(*), coalesce({revenue}, 0),
                   count(*) - count(DISTINCT hash({", ".join(n for n in key if n in columns)})),
                   0{marks}, sum(hash({", ".join(columns)}))
            FROM {parquet(files, by_name=True)} WHERE {bucket_filter(buckets)} GROUP BY date""")
    days = database.sql("SELECT date, sum(COLUMNS(* EXCLUDE date)) FROM counted GROUP BY date")
    return {
        str(day): SourceDay(
            rows=count,
            revenue=revenue,
            repeats=repeats,
            marks=marks,
            digest=fingerprint(columns, hashes),
        )
        for day, count, revenue, repeats, marks, hashes in sorted(days.fetchall())
    }


def read_rows(files: Sequence[Path], day: date, buckets: range) -> pa.Table:
    """Read one day's rows in some buckets, with every column of ``ROWS``."""
    tables = [_with_text_ids(read_buckets(path, buckets, day=day)) for path in files]
    rows = pa.concat_tables([ROWS.empty_table(), *tables], promote_options="default")
    for name, value in ABSENT.items():
        rows = rows.set_column(ROWS.get_field_index(name), name, pc.fill_null(rows[name], value))
    return rows


def rows_sql(files: Iterable[Path]) -> str:
    """Return SQL for all the rows of these files, with every column of ``ROWS``."""
    kinds = {field.name: _SQL_TYPES[field.type] for field in ROWS}
    columns = ", ".join(f"NULL::{kind} AS {name}" for name, kind in kinds.items())
    filled = ", ".join(
        f"coalesce({name}, {quoted(value)}::{kinds[name]}) AS {name}"
        for name, value in ABSENT.items()
    )
    return f"""(SELECT * REPLACE ({filled}) FROM (
        FROM {parquet(files, by_name=True)} UNION ALL BY NAME SELECT {columns} WHERE false))"""


def _with_text_ids(rows: pa.Table) -> pa.Table:
    fields = (each.with_type(pa.string()) if each.name in IDS else each for each in rows.schema)
    return rows.cast(pa.schema(fields))


def _runs(batches: Iterable[pa.Table]) -> Iterator[list[pa.Table]]:
    run: list[pa.Table] = []
    for batch in filter(len, batches):
        if run and (batch.schema != run[0].schema or sum(t.nbytes for t in run) >= _RUN_BYTES):
            yield run
            run = []
        run.append(batch)
    if run:
        yield run
