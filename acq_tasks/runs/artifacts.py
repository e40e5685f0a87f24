"""Read the tables and arrays that a run's stages wrote."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import Spending
from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Ints
from acq_tasks.core.curves import Curves
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.log import Log
from acq_tasks.model.shape.belief import Shapes
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms
from acq_tasks.storage.fetching import fetched, present
from acq_tasks.storage.tables import read_table

#: What the allocation stores for each pair: its quota and its ``Bounds``.
CHOICE = np.dtype(
    [("quota", "<i4"), *((name, "u1") for name in ("floor", "ceiling", "floor_by", "ceiling_by"))]
)


def partitions(run: Run) -> dict[date, Partition]:
    """The days of the log that the run was made from. Raises if one has changed since."""
    found = {}
    for day, partition in Log(run.settings).as_seen(run.scope.days, run.pull).items():
        if partition is None:
            raise run.stale("wait_for_data", f"the log of {day} has changed or is gone")
        found[date.fromisoformat(day)] = partition
    return found


def array(run: Run, stage: str, shard: int, name: str) -> NDArray[Any]:
    return np.asarray(np.load(fetched(run.folder(stage, shard) / name), mmap_mode="r"))


def candidates(run: Run, shard: int, columns: Sequence[str] | None = None) -> pa.Table:
    return read_table(run.folder("extract_features", shard) / "candidates.parquet", columns)


def units(run: Run, shard: int) -> pa.Table:
    return read_table(run.folder("extract_features", shard) / "units.parquet")


def limit_rows(run: Run, shard: int) -> pa.Table | None:
    """None if there are none, as in every run of format 1."""
    path = run.folder("extract_features", shard) / "limits.parquet"
    return (read_table(path) or None) if present(path) else None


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
    knots, values = (array(run, "score_quotas", shard, f"{n}.npy") for n in ("knots", "curves"))
    return Curves(np.array(knots), values)


def shapes(run: Run) -> Shapes:
    """A model of format 1 says nothing of its doubts, so the prior's stand in."""
    return Shapes.load(run.folder("train_model")) or prior_shapes()


def groups(run: Run, shard: int) -> Ints:
    if present(run.folder("score_quotas", shard) / "groups.npy"):
        return array(run, "score_quotas", shard, "groups.npy")
    return np.zeros(len(curves(run, shard).values), np.int32)


def values(run: Run, shard: int, current: Ints, terms: Terms) -> Values:
    found, folder = curves(run, shard), run.folder("score_exploration", shard)
    bonus, sure = array(run, "score_exploration", shard, "bonus.npy"), found.values
    if terms.change_cost and present(folder / "sure.npy"):
        sure = array(run, "score_exploration", shard, "sure.npy")
    costs = terms.weight, 1 + terms.change_cost, terms.keeping
    return Values(
        found.knots, found.values, sure, bonus, np.array(current, np.int32), *map(float, costs)
    )


def choices(run: Run, shard: int) -> NDArray[np.void]:
    """A ``CHOICE`` for each candidate."""
    return array(run, "allocate_quotas", 0, f"quotas.{shard}.npy")


def frontier(run: Run) -> Frontier:
    return Frontier(*array(run, "allocate_quotas", 0, "frontier.npy"))
