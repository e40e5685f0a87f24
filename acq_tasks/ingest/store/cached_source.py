"""One source's canonical rows, kept so that an unchanged source is read only once."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Self, get_args

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import IDS, SPARSE
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.columns.identity import Identity, has_ad_ids
from acq_tasks.ingest.columns.mapping import BY_DAY, ColumnMap, recognise, require
from acq_tasks.ingest.columns.rows import RowReader
from acq_tasks.ingest.columns.warnings import sales_column, table_warnings
from acq_tasks.ingest.formats.table import RawTable
from acq_tasks.ingest.store.repeats import is_numbered_by_photo, unknown_differences
from acq_tasks.storage.database import BUCKET_SQL, Database, parquet, quoted
from acq_tasks.storage.fetching import file_sizes
from acq_tasks.storage.files import read_whole, write_record
from acq_tasks.storage.tables import table_writer, write_buckets


@dataclass(frozen=True)
class CachedSource:
    folder: Path
    name: str
    form: str
    mapping: dict[str, str]
    #: Digest of the columns that identify a row. Rows of different grains cannot be matched.
    grain: str
    modified: float
    #: By day: rows, revenue, digest, and repeats: rows that may not count as they are
    days: dict[str, Json]
    skipped: list[str]
    warnings: list[str]
    faults: dict[str, str]
    currencies: dict[str, dict[str, str]]
    identity: Identity = "none"
    #: The columns of the own features that it has
    features: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  #: Headers
    names: list[str] = field(default_factory=list)  #: The id columns that hold names
    #: The number and the revenue of the rows that are no deliveries, by their kind
    passed_over: dict[str, tuple[int, float]] = field(default_factory=dict)

    @property
    def rows(self) -> Path:
        return self.folder / "rows.parquet"

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_whole(folder / "source.json")
        return cls(folder, **record) if record else None


def common_identity(sources: Sequence[CachedSource]) -> tuple[Identity, frozenset[str]]:
    """The weakest of their identities, and the columns that hold names in any of them."""
    identity = max((source.identity for source in sources), key=get_args(Identity).index)
    return identity, frozenset(name for source in sources for name in source.names)


def write_cached_source(
    folder: Path,
    table: RawTable,
    needed: Sequence[str],
    settings: Settings,
    database: Database,
    modified: float = 0,
) -> CachedSource:
    """Fill an empty folder."""
    columns = recognise(table, settings.input) if table.headers else ColumnMap({}, ())
    if table.headers:
        require(table, columns, needed)
    reader = RowReader(table, columns, settings, database)
    filled = _write_rows(database, reader.read(), reader.schema, folder / "rows.parquet")
    identity = columns.identity
    key = ("account_id", "creative_id") if has_ad_ids(identity) else IDS
    days = _day_totals(database, folder / "rows.parquet", filled, key)
    doubts: list[str] = []
    if any(day["repeats"] for day in days.values()):
        if identity == "id" and is_numbered_by_photo(database, folder / "rows.parquet"):
            identity = "numbered"
        doubts = unknown_differences(database, folder / "rows.parquet", table, reader.details)
    _check_daily(table, sorted(map(date.fromisoformat, days)))
    found = reader.findings
    skipped = found.passed_over(table.place)
    warnings = [
        *table.warnings.values(),
        *found.warnings.values(),
        *table_warnings(table, columns, reader, settings),
        *doubts,
    ]
    breakdown = sorted(normal(table.headers[at]) for at in columns.breakdown)
    used = {*columns.positions, *columns.breakdown, *reader.features.values()}
    used.update(reader.details.distinguishing_columns)
    cached = CachedSource(
        folder,
        table.name,
        table.form,
        columns.describe(),
        fingerprint(
            [name for name in IDS if name in columns.sources],
            breakdown,
            reader.days.has_times,
            columns.identity == "name",
        ),
        modified,
        days,
        [
            f"{table.name}: {what}"
            for what in (
                *table.notes,
                *skipped.values(),
                *sales_column(table, columns, settings),
            )
        ],
        warnings if days or not table.stem else [f"{table.name} has no rows."],
        found.faults,
        found.currencies,
        identity,
        list(reader.features),
        [*(h for at, h in enumerate(table.headers) if at not in used and h.strip()), *table.unused],
        sorted(columns.names),
        {kind: (rows, found.skipped_revenue[kind]) for kind, rows in found.skipped.items()},
    )
    record = {key: value for key, value in asdict(cached).items() if key != "folder"}
    write_record(folder / "source.json", {**record, "files": file_sizes(folder)})
    return cached


def _write_rows(
    database: Database, batches: Iterable[pa.Table], columns: pa.Schema, path: Path
) -> list[str]:
    """Each batch is sorted, so that one day or one range of buckets can be read by itself.

    Returns the columns that have a value.
    """
    filled = {"date", "account_id"}
    schema = columns.append(pa.field("bucket", pa.int16()))

    def with_buckets(rows: pa.Table) -> pa.Table:
        filled.update(name for name in columns.names if rows[name].null_count < len(rows))
        accounts = rows["account_id"].combine_chunks().fill_null("").dictionary_encode()
        names = database.from_arrow(pa.table({"account_id": accounts.dictionary}))
        buckets = names.project(f"{BUCKET_SQL} AS b").fetchnumpy()["b"]
        return rows.append_column("bucket", [buckets[accounts.indices.to_numpy()]])

    def write(rows: pa.Table) -> None:
        order = np.lexsort((rows["bucket"].to_numpy(), rows["date"].cast(pa.int32()).to_numpy()))
        write_buckets(writer, rows.take(order))

    with table_writer(path, schema, ["date", "bucket", *SPARSE]) as writer:
        # One batch is written while the next is read.
        for _ in ahead(write, map(with_buckets, batches), threads=1):
            pass
    return [name for name in columns.names if name in filled]


def _day_totals(
    database: Database, rows: Path, filled: Sequence[str], key: Sequence[str]
) -> dict[str, Json]:
    marks = "".join(f" + count({name})" for name in ("synced", "deleted", "off") if name in filled)
    totals = database.execute(f"""
        SELECT date, count(*), coalesce(fsum(revenue) FILTER (isfinite(revenue)), 0),
               count(*) - count(DISTINCT hash({", ".join(n for n in key if n in filled)})){marks},
               sum(hash({quoted(filled)}, {", ".join(f'"{name}"' for name in filled)}))::VARCHAR
        FROM {parquet(rows)} GROUP BY date ORDER BY date""").fetchall()
    keys = ("rows", "revenue", "repeats", "digest")
    return {str(day): dict(zip(keys, values, strict=True)) for day, *values in totals}


def _check_daily(table: RawTable, days: list[date]) -> None:
    gaps = {(later - earlier).days for earlier, later in pairwise(days)}
    if len(days) >= 3 and (gaps == {7} or gaps <= {28, 29, 30, 31}):
        period = "week" if gaps == {7} else "month"
        raise InputError(
            f"{table.name} has one date a {period} ({days[0]}, {days[1]}, ...), so each row covers "
            f"a {period}. {BY_DAY} If the dates are misread, set input.date_order."
        )
