"""Read the tables and arrays that a run's stages wrote."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import Spending
from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import Curves
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.log import Log
from acq_tasks.model.shape.posterior import Shapes
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms
from acq_tasks.scoring.ranges import Moves
from acq_tasks.scoring.risk import optimism
from acq_tasks.upgrades.stage_files import StageFiles

#: What the allocation stores for each pair: its quota and its ``Bounds``.
CHOICE = np.dtype(
    [("quota", "<i4"), *((name, "u1") for name in ("floor", "ceiling", "floor_by", "ceiling_by"))]
)


def partitions(run: Run) -> dict[date, Partition]:
    """Return the days of the log that the run was made from. Raise if one has changed since."""
    by_day = {}
    for day, partition in Log(run.settings).as_seen(run.scope.days, run.pull).items():
        if partition is None:
            raise run.stale("wait_for_data", f"the log of {day} has changed or is gone")
        by_day[date.fromisoformat(day)] = partition
    return by_day


def files(run: Run, shard: int = 0) -> StageFiles:
    return StageFiles(partial(run.folder, shard=shard))


def candidates(run: Run, shard: int, columns: Sequence[str] | None = None) -> pa.Table:
    return files(run, shard).table("extract_features", "candidates.parquet", columns)


def units(run: Run, shard: int) -> pa.Table:
    return files(run, shard).table("extract_features", "units.parquet")


def limit_rows(run: Run, shard: int) -> pa.Table | None:
    """Read the pairs under a spending limit, as ``limit_shares`` lists them, or None if none is."""
    return files(run, shard).table("extract_features", "limits.parquet") or None


def spending_limits(run: Run, shard: int) -> Spending | None:
    if (rows := limit_rows(run, shard)) is None:
        return None
    cause = np.where(pc.equal(rows["level"], "unit"), Limit.UNIT_BUDGET, Limit.CAMPAIGN_BUDGET)
    return Spending._make([*(rows[name].to_numpy() for name in Spending._fields[:-1]), cause])


def samples(run: Run) -> pa.Table:
    """Read all shards' samples, in an order that does not depend on the number of shards."""
    run.folders("extract_features")  # Pulls all shards at once.
    tables = (files(run, n).table("extract_features", "samples.parquet") for n in range(run.shards))
    return pa.concat_tables(tables).sort_by("day").combine_chunks()


def curves(run: Run, shard: int) -> Curves:
    return files(run, shard).curves()


def shapes(run: Run) -> Shapes:
    return files(run).shapes()


def groups(run: Run, shard: int) -> Ints:
    """Read the group whose shape each pair has: (N,)."""
    return files(run, shard).array("score_quotas", "groups.npy")


def level_error(run: Run, shard: int) -> Floats:
    """Read the standard error of each pair's level, relative to that level: (N,)."""
    return files(run, shard).array("score_quotas", "level_error.npy")


def one_day(run: Run, shard: int) -> Floats:
    """Read what each pair may earn on a single day, as in ``Scores.one_day``: (N, 3)."""
    return files(run, shard).array("score_quotas", "one_day.npy")


def bonus(run: Run, shard: int, row: int) -> Floats:
    """Return one pair's exploration bonus at the knots, before ``exploration.weight``: (K,)."""
    if (stored := files(run, shard).older_bonus()) is not None:
        return np.asarray(stored[row])
    return np.asarray(level_error(run, shard)[row] * curves(run, shard).values[row])


def values(run: Run, shard: int, current: Ints, terms: Terms) -> Values:
    """Return what the solver maximises for this shard."""
    stored, current, cost = files(run, shard), np.array(current, np.int32), float(terms.change_cost)
    if older := stored.older_values(current, terms.weight, cost):
        return older
    raising, cutting = (
        stored.array("score_exploration", f"{n}.npy") for n in ("raising", "cutting")
    )
    predicted, scale = stored.curves(), optimism(level_error(run, shard), terms.weight)
    straight = Values(predicted.knots, predicted.values, raising, cutting, scale, current, cost)
    return (
        straight._replace(rise=np.array(predicted.corners.rise)) if predicted.corners else straight
    )


def choices(run: Run, shard: int) -> NDArray[np.void]:
    """Read a ``CHOICE`` for each candidate."""
    return files(run).array("allocate_quotas", f"quotas.{shard}.npy")


def frontier(run: Run) -> Frontier:
    plan = run.plan
    by_quotas = Frontier(*files(run).frontier(plan.predicted_current_revenue))
    if not run.terms.replace:
        return by_quotas
    # Replacements are taken to gain as much at any budget as they do in the run's own plan.
    gain = max(plan.predicted_revenue - by_quotas.revenue(plan.creatives), 0)
    return Frontier(by_quotas.budgets, by_quotas.revenues + gain, by_quotas.raised + gain)


def moves(run: Run) -> Moves:
    """Read the whole plan's raises and cuts, summed over the shards."""
    run.folders("plan_creatives")
    shards = [files(run, n).array("plan_creatives", "moves.npy") for n in range(run.shards)]
    return Moves.from_array(np.sum(shards, axis=0))
