"""Read the tables and arrays that a run's stages wrote."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import Spending
from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Ints
from acq_tasks.core.curves import Curves
from acq_tasks.ingest.store.log import Log
from acq_tasks.ingest.store.partition import Partition
from acq_tasks.model.shape.belief import Shapes
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms

#: What the allocation stores for each pair: its quota and its ``Bounds``.
CHOICE = np.dtype(
    [("quota", "<i4"), *((name, "u1") for name in ("floor", "ceiling", "floor_by", "ceiling_by"))]
)


def partitions(run: Run) -> dict[date, Partition]:
    """The days of the log that the run was made from. Raises if one has changed since."""
    log, found = Log(run.settings), {}
    for day, digest in run.scope.days.items():
        partition = log.partition(day, digest)
        if partition is None:
            raise run.stale("wait_for_data", f"the log of {day} has changed or is gone")
        found[date.fromisoformat(day)] = partition
    return found


def read_table(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read(columns)


def write_table(table: pa.Table, path: Path) -> None:
    pq.write_table(table, path, use_dictionary=False, write_statistics=False)


def candidates(run: Run, shard: int, columns: Sequence[str] | None = None) -> pa.Table:
    return read_table(run.folder("extract_features", shard) / "candidates.parquet", columns)


def units(run: Run, shard: int) -> pa.Table:
    return read_table(run.folder("extract_features", shard) / "units.parquet")


def limit_rows(run: Run, shard: int) -> pa.Table | None:
    """None if there are none, as in every run of format 1."""
    path = run.folder("extract_features", shard) / "limits.parquet"
    return (read_table(path) or None) if path.exists() else None


def spending_limits(run: Run, shard: int) -> Spending | None:
    if (rows := limit_rows(run, shard)) is None:
        return None
    cause = np.where(pc.equal(rows["level"], "unit"), Limit.UNIT_BUDGET, Limit.CAMPAIGN_BUDGET)
    return Spending._make([*(rows[name].to_numpy() for name in Spending._fields[:-1]), cause])


def samples(run: Run) -> pa.Table:
    """All shards' samples, in an order that does not depend on the number of shards."""
    tables = map(read_table, run.files("extract_features", "samples.parquet"))
    return pa.concat_tables(tables).sort_by("day").combine_chunks()


def curves(run: Run, shard: int) -> Curves:
    folder = run.folder("score_quotas", shard)
    return Curves(np.load(folder / "knots.npy"), np.load(folder / "curves.npy", mmap_mode="r"))


def shapes(run: Run) -> Shapes:
    """A model of format 1 says nothing of its doubts, so the prior's stand in."""
    return Shapes.load(run.folder("train_model")) or prior_shapes()


def groups(run: Run, shard: int) -> Ints:
    path = run.folder("score_quotas", shard) / "groups.npy"
    return np.load(path) if path.exists() else np.zeros(len(curves(run, shard).values), np.int32)


def values(run: Run, shard: int, current: Ints, terms: Terms) -> Values:
    found, folder = curves(run, shard), run.folder("score_exploration", shard)
    bonus, sure = np.load(folder / "bonus.npy", mmap_mode="r"), found.values
    if terms.change_cost and (folder / "sure.npy").exists():
        sure = np.load(folder / "sure.npy", mmap_mode="r")
    revenue, sure, bonus = map(np.asarray, (found.values, sure, bonus))
    costs = terms.weight, 1 + terms.change_cost, terms.keeping
    return Values(
        found.knots, revenue, sure, bonus, np.array(current, np.int32), *map(float, costs)
    )


def choices(run: Run, shard: int) -> NDArray[np.void]:
    """A ``CHOICE`` for each candidate."""
    return np.asarray(np.load(run.folder("allocate_quotas") / f"quotas.{shard}.npy", mmap_mode="r"))


def frontier(run: Run) -> Frontier:
    return Frontier(*np.load(run.folder("allocate_quotas") / "frontier.npy"))
