"""The day's randomised quotas: the experiment's arms when they are newly drawn, or else nudges."""

from dataclasses import replace

import numpy as np

from acq_tasks.allocation.limits.bounds import growth_ceiling
from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.solver.sharded import Choice, Shard, allocate, demand
from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.experiment.arms import takes_part
from acq_tasks.experiment.assignments import Assignments, nudges
from acq_tasks.pipeline.allocating.bounded_shards import BoundedShard
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run

_IDS = ["account_id", "photo_id"]


def arm_assignments(
    run: Run, parts: list[BoundedShard], experiment: ExperimentSettings, price: float
) -> list[Assignments]:
    """Record each pair's arm as a random assignment between two quotas.

    For both arms alike, the treated quota is what the pair would take at the day's price.
    """
    limits, assignments = run.settings.allocation, []
    for shard, part in enumerate(parts):
        ceiling = growth_ceiling(part.current, limits.max_growth, run.features.current_creatives)
        ceiling = ceiling.clip(limits.min_quota, limits.max_quota)
        offered = demand(Shard(part.shard.load, 0 * ceiling + limits.min_quota, ceiling), price)
        randomised, probability = offered != part.rule_quotas, experiment.share or 0
        if experiment.design == "crossover":
            accounts = artifacts.candidates(run, shard, _IDS[:1])[0].combine_chunks()
            randomised, probability = randomised & takes_part(accounts, experiment), 0.5
        rows = np.flatnonzero(randomised)
        is_treated = part.bounds.floor_by[rows] != Limit.CONTROL
        assignments.append(
            Assignments(rows, offered[rows], part.rule_quotas[rows], probability, is_treated)
        )
    return assignments


def nudged(
    run: Run, parts: list[BoundedShard], plain: Choice, budget: int
) -> tuple[Choice, list[Assignments]]:
    """Pin the nudged pairs, and let the others make up the budget."""
    settings = run.settings
    assignments = [
        nudges(
            artifacts.candidates(run, shard, _IDS),
            quotas,
            part.bounds.floor,
            part.bounds.ceiling,
            settings.exploration.nudge_share,
            run.day,
            settings.model.seed,
        )
        for shard, (part, quotas) in enumerate(zip(parts, plain.quotas, strict=True))
    ]
    both = list(zip(parts, assignments, strict=True))
    # If the budget could not hold with every pair nudged up, they are only nudged down.
    if (
        sum(
            p.bounds.floor.sum() + (c.treated_quota - p.bounds.floor[c.rows]).sum() for p, c in both
        )
        > budget
    ):
        assignments = [
            replace(c, treated_quota=quotas[c.rows])
            for c, quotas in zip(assignments, plain.quotas, strict=True)
        ]
    for part, each in zip(parts, assignments, strict=True):
        quotas = np.zeros(len(part.rule_quotas), np.int32)
        quotas[each.rows] = each.quotas
        part.bounds.pin(each.rows, quotas, Limit.NUDGE)
    pinned = [replace(part.shard, counts=None, taken=None) for part in parts]
    result = allocate(pinned, budget, settings.allocation.creative_cost)
    return replace(result, frontier=plain.frontier), assignments
