"""A run's curves as a table: a row for each pair and quota."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from acq_tasks.core.curves import Curves
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.storage.tables import read_table

_PAIRS_AT_ONCE = 50_000


def curve_tables(run: Run) -> Iterator[pa.Table]:
    """Yield each pair's curve at its knots, and at its new and its current quota."""
    for shard in range(run.shards):
        pairs = read_table(run.folder("plan_creatives", shard) / "pairs.parquet")
        curves = artifacts.curves(run, shard)
        for start in range(0, max(len(pairs), 1), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            yield _table(pairs[some], curves.part(some))


def _table(pairs: pa.Table, curves: Curves) -> pa.Table:
    pair_quotas = [pairs[name].to_numpy() for name in ("quota", "current_quota")]
    quotas = np.sort(np.column_stack([np.tile(curves.knots, (len(pairs), 1)), *pair_quotas]))
    is_new = np.diff(quotas, prepend=-1) > 0
    rows = pairs.select(["account_id", "photo_id"]).take(np.nonzero(is_new)[0])
    rows = rows.append_column("quota", [quotas[is_new].astype(np.int64)])
    return rows.append_column("predicted_revenue", [curves.at(quotas)[is_new].astype(np.float64)])
