"""The solver's two passes as Airflow map tasks, and the partial results that they leave.

``count_steps`` leaves a shard's bounds, totals and histogram of slopes. From all of those,
``take_steps`` narrows down the price, and leaves the shard's quotas and the curves of the few pairs
that are still undecided. ``allocate_quotas`` then settles those pairs, and reads no other curve.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acq_tasks.allocation.limits.bounds import Bounds
from acq_tasks.allocation.solver.passes import Counts, Taken
from acq_tasks.allocation.solver.sharded import Shard, count, take
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Ints
from acq_tasks.core.errors import UnavailableError
from acq_tasks.pipeline.allocating.bounded_shards import (
    BoundedShard,
    LimitTables,
    ShardTotals,
    bounded_shard,
)
from acq_tasks.pipeline.allocating.terms import day_budget, day_decisions, day_terms
from acq_tasks.pipeline.partial_results import PartialResults
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms
from acq_tasks.storage.artifacts import local_path
from acq_tasks.storage.records import read_record, write_record


def count_steps(run: Run, shard: int) -> None:
    terms, tables = day_terms(run), LimitTables.of(run.settings)
    part = bounded_shard(run, shard, terms, tables)
    with _partial_results(run, terms, tables).writing("count_steps", shard) as out:
        write_record(out / "totals.json", part.totals)
        _save(out / "counts.npz", **vars(count(part.shard, terms.creative_cost)))
        matched = {name: table.matched for name, table in tables._asdict().items()}
        _save(
            out / "part.npz",
            current=part.current,
            own=part.rule_quotas,
            **vars(part.bounds),
            **matched,
        )


def take_steps(run: Run, shard: int) -> None:
    terms, tables = day_terms(run), LimitTables.of(run.settings)
    partial_results = _partial_results(run, terms, tables)
    if not (folders := partial_results.finished("count_steps", run.shards)):
        return
    window = _window(run, terms, folders)
    solver_shard = _part(run, shard, terms, tables, folders[shard]).shard
    taken = vars(take(solver_shard, terms.creative_cost, window)).copy()
    marginal = taken.pop("values_of")(np.unique(taken["rows"]))
    with partial_results.writing("take_steps", shard) as out:
        _save(out / "taken.npz", **taken, **marginal._asdict())


def precomputed_shards(run: Run, terms: Terms, tables: LimitTables) -> list[BoundedShard]:
    """Load the shards as the map tasks left them, or none unless all have made both passes."""
    partial_results = _partial_results(run, terms, tables)
    counted, taken = (
        partial_results.finished(name, run.shards) for name in ("count_steps", "take_steps")
    )
    parts = []
    for shard, (first, second) in enumerate(zip(counted, taken, strict=False)):
        part = _part(run, shard, terms, tables, first)
        passes = Counts(**_load(first / "counts.npz")), _taken(second)
        parts.append(replace(part, shard=replace(part.shard, counts=passes[0], taken=passes[1])))
    return parts


def _partial_results(run: Run, terms: Terms, tables: LimitTables) -> PartialResults:
    return PartialResults(run, "allocate_quotas", [terms, *(table.rows for table in tables)])


def _window(run: Run, terms: Terms, counted: list[Path]) -> tuple[int, int]:
    """Find the lowest and the highest bin in which the budget may run out."""
    totals = ShardTotals.total([_totals(folder) for folder in counted])
    budget = day_budget(run, day_decisions(run, terms, totals), totals)
    return Counts.total([Counts(**_load(each / "counts.npz")) for each in counted]).window(budget)


def _totals(folder: Path) -> ShardTotals:
    if (totals := read_record(folder / "totals.json", ShardTotals)) is None:
        raise UnavailableError(f"{folder} is damaged. Clear count_steps with its downstream.")
    return totals


def _part(run: Run, shard: int, terms: Terms, tables: LimitTables, folder: Path) -> BoundedShard:
    arrays = _load(folder / "part.npz")
    for name, table in tables._asdict().items():
        table.matched |= arrays.pop(name)
    current, rule_quotas, bounds = (
        arrays.pop("current"),
        arrays.pop("own"),
        Bounds(**arrays),
    )
    load = partial(artifacts.values, run, shard, current, terms)
    return BoundedShard(
        Shard(load, bounds.floor, bounds.ceiling), bounds, current, rule_quotas, _totals(folder)
    )


def _taken(folder: Path) -> Taken:
    arrays = _load(folder / "taken.npz")
    values, marginal = Values(*map(arrays.pop, Values._fields)), np.unique(arrays["rows"])

    def values_of(rows: Ints) -> Values:
        return values.part(np.searchsorted(marginal, rows))

    return Taken(tuple(arrays.pop("window").tolist()), **arrays, values_of=values_of)


def _save(path: Path, **arrays: Any) -> None:
    np.savez_compressed(path, allow_pickle=False, **arrays)


def _load(path: Path) -> dict[str, Any]:
    with np.load(local_path(path)) as stored:
        return {name: each if each.ndim else each.item() for name, each in stored.items()}
