"""A source's canonical rows on disk, sorted so that one day and range of buckets can be read alone.

This is the first half of an external sort. Rows are gathered into *runs* that fit in memory, and
each run is sorted into a file of its own. A file has only the columns that its source has.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.core.columns import ABSENT, ROWS, SPARSE
from acq_tasks.core.grouping import Grouping
from acq_tasks.core.id_columns import has_repeats, integer_columns, row_hashes, with_id_types
from acq_tasks.core.own_features import own_sparse
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.core.threads import ahead
from acq_tasks.storage.database import (
    BUCKETS,
    account_buckets,
    parquet,
    quoted,
    shard_buckets,
)
from acq_tasks.storage.tables import read_buckets, table_writer, write_buckets

_RUN_BYTES = 128 << 20
#: The fewest buckets in a row group. A day of 60 million rows is built in parts of as many.
_NARROWEST_GROUP = 32
_KEYS_AT_ONCE = 1_000_000
#: A row with any of these may not count as it is.
_MARKS = ("synced", "deleted", "off")
_EPOCH = date(1970, 1, 1)
_SQL_TYPES = {
    pa.date32(): "DATE",
    pa.float64(): "DOUBLE",
    pa.bool_(): "BOOLEAN",
    pa.int64(): "BIGINT",
    pa.uint64(): "UBIGINT",
}


@dataclass
class _DayTotals:
    rows: int = 0
    revenue: float = 0.0
    marks: int = 0
    hashes: int = 0


def write_rows(folder: Path, batches: Iterable[pa.Table], key: Sequence[str]) -> dict[str, Json]:
    """Write the files, and return each day's totals, as ``CachedSource.days`` has them.

    A row *repeats* another if they agree on the id columns ``key``.
    """
    totals: dict[int, _DayTotals] = defaultdict(_DayTotals)
    names: set[str] = set()
    with tempfile.TemporaryDirectory(prefix=".keys-", dir=folder.parent) as scratch:

        def write(numbered: tuple[int, list[pa.Table]]) -> None:
            number, batches = numbered
            rows = _sorted_run(batches)
            # The more runs, the more parts a day is built in, so the narrower its row groups.
            width = max(BUCKETS // 16 // (number + 1), _NARROWEST_GROUP)
            _write(rows, folder / f"rows.{number}.parquet", "lz4", width)
            _add_up(rows, totals)
            hashes = row_hashes(
                *(rows[name] for name in ("date", *key) if name in rows.schema.names)
            )
            keys = rows.select(["date", "bucket"]).append_column("key", [hashes])
            _write(keys, Path(scratch) / f"{number}.parquet", "none", width)
            names.update(rows.column_names)

        # One run is written while the next is read.
        for _ in ahead(write, enumerate(_runs(batches)), threads=1):
            pass
        repeats = _repeats([*Path(scratch).iterdir()], sum(each.rows for each in totals.values()))
    return {
        str(_EPOCH + timedelta(day)): {
            "rows": each.rows,
            "revenue": each.revenue,
            "repeats": repeats[day],
            "marks": each.marks,
            "digest": fingerprint(sorted(names), each.hashes % 2**64),
        }
        for day, each in sorted(totals.items())
    }


def read_rows(files: Sequence[Path], day: date, buckets: range) -> pa.Table:
    """With every column of ``ROWS``. Labels are dictionary-encoded."""
    tables = [read_buckets(path, buckets, day=day, dictionaries=_is_label) for path in files]
    rows = concatenated(tables).combine_chunks()
    for field in ROWS:
        if field.name not in rows.schema.names:
            cells = (
                pa.repeat(pa.scalar(ABSENT[field.name], field.type), len(rows))
                if field.name in ABSENT
                else pa.nulls(len(rows), field.type)
            )
            rows = rows.append_column(field.name, [cells])
        elif field.name in ABSENT and rows[field.name].null_count:
            at = rows.schema.get_field_index(field.name)
            rows = rows.set_column(at, field.name, rows[field.name].fill_null(ABSENT[field.name]))
    return rows


def rows_sql(files: Iterable[Path]) -> str:
    """SQL for all the rows of these files, with every column of ``ROWS`` and text for ids."""
    kinds = {field.name: _SQL_TYPES.get(field.type, "VARCHAR") for field in ROWS}
    columns = ", ".join(f"NULL::{kind} AS {name}" for name, kind in kinds.items())
    filled = ", ".join(
        f"coalesce({name}, {quoted(value)}::{kinds[name]}) AS {name}"
        for name, value in ABSENT.items()
    )
    return f"""(SELECT * REPLACE ({filled}) FROM (
        FROM {parquet(files, by_name=True)} UNION ALL BY NAME SELECT {columns} WHERE false))"""


def concatenated(tables: Sequence[pa.Table]) -> pa.Table:
    """Of tables that may differ in their columns, and in the form of their ids."""
    integers = integer_columns(table.schema for table in tables)
    alike = [with_id_types(table, integers) for table in tables]
    return pa.concat_tables(alike, promote_options="default")


def _is_label(name: str) -> bool:
    return name in SPARSE or bool(own_sparse([name]))


def _runs(batches: Iterable[pa.Table]) -> Iterator[list[pa.Table]]:
    run: list[pa.Table] = []
    for batch in batches:
        run.append(batch)
        if sum(each.nbytes for each in run) >= _RUN_BYTES:
            yield run
            run = []
    if run:
        yield run


def _sorted_run(batches: list[pa.Table]) -> pa.Table:
    """By date and bucket. Empties ``batches``, and lets go of each column once it is sorted."""
    rows = concatenated(batches)
    batches.clear()
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    del rows
    ids = columns["account_id"] = columns["account_id"].combine_chunks()
    accounts = Grouping.of(ids)
    buckets = account_buckets(ids.take(accounts.first))[accounts.codes]
    order = np.argsort(buckets, kind="stable")
    days = columns["date"].cast(pa.int32()).to_numpy()
    if days.min() < days.max():
        order = order[np.argsort(days[order], kind="stable")]
    columns["bucket"] = pa.array(buckets)
    return pa.table({name: columns.pop(name).take(order) for name in list(columns)})


def _write(rows: pa.Table, path: Path, codec: str, group_buckets: int) -> None:
    nullable = [name for name in rows.column_names if rows[name].null_count]
    with table_writer(path, rows.schema, nullable, codec) as writer:
        write_buckets(writer, rows, group_buckets)


def _add_up(rows: pa.Table, totals: dict[int, _DayTotals]) -> None:
    days = rows["date"].cast(pa.int32()).to_numpy()
    hashes = row_hashes(*(rows[name] for name in sorted(rows.column_names)))
    revenue = rows["revenue"].to_numpy() if "revenue" in rows.column_names else np.zeros(len(rows))
    for start, end in pairwise([0, *np.flatnonzero(np.diff(days)) + 1, len(rows)]):
        day, earned = totals[int(days[start])], revenue[start:end]
        day.rows += int(end - start)
        day.revenue += float(earned[np.isfinite(earned)].sum())
        day.hashes += int(hashes[start:end].sum())
        for name in set(_MARKS).intersection(rows.column_names):
            day.marks += int(end - start) - rows[name][start:end].null_count


def _repeats(files: Sequence[Path], rows: int) -> Counter[int]:
    """By day, the rows whose key an earlier row has."""
    parts, found = min(1 << (rows // _KEYS_AT_ONCE).bit_length(), BUCKETS), Counter[int]()
    for part in range(parts if files else 0):
        buckets = shard_buckets(part, parts)
        keys = np.concatenate([read_buckets(f, buckets, ["key"])["key"].to_numpy() for f in files])
        if has_repeats(keys):
            dates = pa.concat_tables(read_buckets(path, buckets, ["date"]) for path in files)
            days = np.delete(dates["date"].cast(pa.int32()), np.unique(keys, return_index=True)[1])
            found.update(dict(zip(*map(np.ndarray.tolist, np.unique_counts(days)), strict=True)))
    return found
