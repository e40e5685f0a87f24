"""The day's randomised quotas: the experiment's arms when they are newly drawn, or else nudges."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.solver.sharded import Choice, Shard, allocate, demand
from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.experiment.arms import days_in, takes_part
from acq_tasks.experiment.draws import Coins, nudges
from acq_tasks.pipeline.allocating.parts import Part
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import served_run
from acq_tasks.scoring.caution import largest_safe_quotas

_IDS = ["account_id", "photo_id"]


def arms_are_new(run: Run, experiment: ExperimentSettings) -> bool:
    """On later days a pair's past already depends on its arm, so the arm is no fair coin for it."""
    if experiment.design == "crossover":
        return days_in(experiment, run.day) % (2 * experiment.block_days) == 0
    if experiment.start:
        return run.day == experiment.start
    served = served_run(run.settings, run.day - timedelta(1))
    return served is None


def arm_coins(
    run: Run, parts: list[Part], experiment: ExperimentSettings, price: float
) -> list[Coins]:
    """Heads is what the pair would take at the day's price, in whichever arm it is."""
    limits, coins = run.settings.allocation, []
    for shard, part in enumerate(parts):
        ones = np.ones(len(part.own), np.int32)
        offered = demand(
            Shard(part.shard.load, ones * limits.min_quota, ones * limits.max_quota), price
        )
        tossed, chance = offered != part.own, experiment.share or 0
        if experiment.design == "crossover":
            accounts = artifacts.candidates(run, shard, _IDS[:1])[0].combine_chunks()
            tossed, chance = tossed & takes_part(accounts, experiment), 0.5
        rows = np.flatnonzero(tossed)
        won = part.bounds.floor_by[rows] != Limit.CONTROL
        coins.append(Coins(rows, offered[rows], part.own[rows], chance, won))
    return coins


def nudged(run: Run, parts: list[Part], plain: Choice, budget: int) -> tuple[Choice, list[Coins]]:
    """Pin the nudged pairs, and let the others make up the budget."""
    settings, scale = run.settings, (run.training.trusted_quota, run.features.pairs)
    coins = [
        nudges(
            artifacts.candidates(run, shard, _IDS),
            quotas,
            part.bounds.floor,
            np.minimum(part.bounds.ceiling, largest_safe_quotas(quotas, *scale)),
            settings.exploration.nudge_share,
            run.day,
            settings.model.seed,
        )
        for shard, (part, quotas) in enumerate(zip(parts, plain.quotas, strict=True))
    ]
    both = list(zip(parts, coins, strict=True))
    # The budget must hold however the coins fall, or they would not be fair.
    if (
        sum(p.bounds.floor.sum() + (c.heads - p.bounds.floor[c.rows]).sum() for p, c in both)
        > budget
    ):
        coins = [
            replace(c, heads=quotas[c.rows]) for c, quotas in zip(coins, plain.quotas, strict=True)
        ]
    for part, each in zip(parts, coins, strict=True):
        quotas = np.zeros(len(part.own), np.int32)
        quotas[each.rows] = each.quotas
        part.bounds.pin(each.rows, quotas, Limit.NUDGE)
    pinned = [replace(part.shard, counts=None, taken=None) for part in parts]
    result = allocate(pinned, budget, settings.allocation.creative_cost)
    return replace(result, frontier=plain.frontier), coins
