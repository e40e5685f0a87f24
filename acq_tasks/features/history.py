"""One shard's recent days as arrays, so that any window is a slice."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.arrays import Floats, Ints, Mask
from acq_tasks.database import Database, parquet
from acq_tasks.ingest.schema import METRICS, SPARSE


@dataclass(frozen=True)
class History:
    first_day: date  #: Arrays of shape (T, N) hold consecutive days from this one
    logged: Mask  #: (T,) days that the log has
    ids: pa.Table  #: (N,) bucket, account_id and photo_id, in that order
    account: Ints  #: (N,) index of each pair's account
    lottery: Ints  #: (N,) a stable hash of each pair's ids
    seen: Mask  #: (T, N)
    metrics: dict[str, Floats]  #: (T, N) each: creatives and the dense metrics, never negative
    labels: dict[str, Ints]  #: (T, N) each: index into ``names``; 0 for none
    names: list[str | None]

    def index(self, day: date) -> int:
        return (day - self.first_day).days


def load_history(
    database: Database, pairs: Mapping[date, Path], first: date, last: date, shard: str
) -> History:
    """``pairs`` has the pair table of each logged day; ``shard`` is a SQL filter."""
    files = {day: path for day, path in pairs.items() if first <= day <= last}
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE ids AS
        SELECT *, (row_number() OVER (ORDER BY bucket, account_id, photo_id) - 1)::INTEGER AS pair
        FROM (SELECT DISTINCT bucket, account_id, photo_id FROM {parquet(files.values())}
        WHERE {shard})""")
    ids = database.sql("""
        SELECT *, md5_number_lower(account_id || '/' || photo_id) AS lottery
        FROM ids ORDER BY pair""").to_arrow_table()
    shape = (last - first).days + 1, len(ids)
    logged, seen = np.zeros(shape[0], bool), np.zeros(shape, bool)
    metrics: dict[str, Floats] = {
        name: np.zeros(shape, np.float32) for name in ("creatives", *METRICS)
    }
    labels: dict[str, Ints] = {name: np.zeros(shape, np.int32) for name in SPARSE}
    codes: dict[str | None, int] = {None: 0}
    for day, path in files.items():
        rows = database.sql(f"""
            SELECT pair, {", ".join([*metrics, *labels])}
            FROM (SELECT * FROM {parquet(path)} WHERE {shard}) JOIN ids USING (account_id, photo_id)
            """).to_arrow_table()
        at, pair = (day - first).days, rows["pair"].to_numpy()
        logged[at], seen[at, pair] = True, True
        for name, values in metrics.items():
            # A refund can outweigh a day's revenue. Validation reports it; here it counts as none.
            values[at, pair] = np.maximum(rows[name].to_numpy(), 0)
        for name, indices in labels.items():
            if rows[name].null_count < len(rows):
                encoded = rows[name].combine_chunks().dictionary_encode(null_encoding="encode")
                known = [
                    codes.setdefault(text, len(codes)) for text in encoded.dictionary.to_pylist()
                ]
                indices[at, pair] = np.array(known)[encoded.indices.to_numpy()]
    return History(
        first,
        logged,
        ids.select(["bucket", "account_id", "photo_id"]),
        ids["account_id"].combine_chunks().dictionary_encode().indices.to_numpy(),
        ids["lottery"].to_numpy(),
        seen,
        metrics,
        labels,
        list(codes),
    )


def days_before(day: date, count: int) -> list[date]:
    """Oldest first."""
    return [day - timedelta(back) for back in range(count, 0, -1)]
