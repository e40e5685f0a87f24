"""One shard's recent days as arrays, so that any window is a slice."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.core.columns import METRICS, SPARSE, pair_keys
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.storage.database import Database
from acq_tasks.storage.tables import read_buckets

_ORDER = ["bucket", "account_id", "photo_id"]


@dataclass(frozen=True)
class History:
    first_day: date  #: Arrays of shape (T, N) hold consecutive days from this one
    logged: Mask  #: (T,) days that the log has
    ids: pa.Table  #: (N,) bucket, account_id and photo_id, in that order
    account: Ints  #: (N,) index of each pair's account
    lottery: Ints  #: (N,) a stable hash of each pair's ids
    seen: Mask  #: (T, N)
    #: By day, for logs with a status: the pairs that it lists, and their creatives that are not off
    live: dict[int, tuple[Ints, Ints]]
    metrics: dict[str, Floats]  #: (T, N) each: creatives and the dense metrics, never negative
    labels: dict[str, Ints]  #: (T, N) each: index into ``names``; 0 for none
    names: list[str | None]
    numbers: dict[str, Floats]  #: (T, N) each: the user's own dense features; NaN for none

    def index(self, day: date) -> int:
        return (day - self.first_day).days


def load_history(
    database: Database,
    pairs: Mapping[date, Path],
    first: date,
    last: date,
    buckets: range,
    own_columns: Collection[str],
) -> History:
    """Read one shard's ``buckets`` from ``pairs``, the pair table of each logged day."""
    categories = [*SPARSE, *own_sparse(own_columns)]
    tables = {
        day: read_buckets(path, buckets, dictionaries=categories)
        for day, path in pairs.items()
        if first <= day <= last
    }
    ids, numbers = _number_pairs(database, list(tables.values()))
    shape = (last - first).days + 1, len(ids)
    logged, seen = np.zeros(shape[0], bool), np.zeros(shape, bool)
    metrics: dict[str, Floats] = {
        name: np.zeros(shape, np.float32) for name in ("creatives", *METRICS)
    }
    labels: dict[str, Ints] = {name: np.zeros(shape, np.int32) for name in categories}
    own: dict[str, Floats] = {n: np.full(shape, np.nan, np.float32) for n in own_dense(own_columns)}
    live: dict[int, tuple[Ints, Ints]] = {}
    codes: dict[str | None, int] = {None: 0}
    for (day, rows), pair in zip(tables.items(), numbers, strict=True):
        at = (day - first).days
        logged[at], is_seen = True, np.ones(len(pair), bool)
        if "live" in rows.column_names:
            live[at], is_seen = (pair, rows["live"].to_numpy()), rows["creatives"].to_numpy() > 0
        seen[at][pair] = is_seen
        for name, values in metrics.items():
            # A refund can outweigh a day's revenue. Validation reports it; here it counts as none.
            values[at][pair] = np.maximum(rows[name].to_numpy(), 0)
        for name, values in own.items():
            values[at][pair] = rows[name].to_numpy()
        for name, indices in labels.items():
            if rows[name].null_count < len(rows):
                encoded = rows[name].combine_chunks()
                known = [codes.setdefault(x, len(codes)) for x in encoded.dictionary.to_pylist()]
                indices[at][pair] = pa.array(known, pa.int32()).take(encoded.indices).fill_null(0)
    return History(
        first,
        logged,
        ids.select(_ORDER),
        ids["account_id"].combine_chunks().dictionary_encode().indices.to_numpy(),
        ids["lottery"].to_numpy(),
        seen,
        live,
        metrics,
        labels,
        list(codes),
        own,
    )


def _number_pairs(database: Database, tables: list[pa.Table]) -> tuple[pa.Table, list[Ints]]:
    """Return the distinct pairs in order, and for each table its rows' places among them."""
    rows = pa.concat_tables(table.select(_ORDER) for table in tables)
    keys = pair_keys(rows).dictionary_encode()
    codes, any_row = keys.indices.to_numpy(), np.empty(len(keys.dictionary), np.int64)
    any_row[codes] = np.arange(len(codes))
    ids = database.from_arrow(rows.take(any_row).append_column("code", [np.arange(len(any_row))]))
    with_lottery = ids.project("*, md5_number_lower(account_id || '/' || photo_id) AS lottery")
    ordered = with_lottery.order(", ".join(_ORDER)).to_arrow_table()
    places = np.argsort(ordered["code"].to_numpy())[codes]
    return ordered, np.split(places, np.cumsum([len(table) for table in tables])[:-1])
