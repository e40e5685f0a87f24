"""Share out the budget over all shards' pairs at one price."""

from pathlib import Path

import numpy as np

from acq_tasks.allocation.piecewise import solve_curves
from acq_tasks.curves import Curves
from acq_tasks.errors import InputError
from acq_tasks.pipeline import inputs
from acq_tasks.pipeline.run import Run
from acq_tasks.storage import Json


def allocate_quotas(run: Run, out: Path) -> Json:
    limits, weight = run.settings.allocation, run.settings.exploration.weight
    features = run.summary("extract_features")
    budget = features["current_creatives"] if limits.budget is None else limits.budget
    minimum = features["pairs"] * limits.min_quota
    if budget < minimum:
        raise InputError(
            f"Budget {budget} is below the minimum of {minimum} ({features['pairs']} pairs, at least "
            f"{limits.min_quota} creative each).\nRaise --budget, or set allocation.min_quota = 0 "
            "to let ACQ switch photos off."
        )
    parts = [
        inputs.curves(run, s).values + weight * inputs.bonuses(run, s).values
        for s in range(run.shards)
    ]
    values = Curves(inputs.curves(run, 0).knots, np.concatenate(parts))
    solution = solve_curves(values.between(limits.min_quota, limits.max_quota), budget)
    for shard, quotas in enumerate(
        np.split(solution.quotas, np.cumsum([len(part) for part in parts])[:-1])
    ):
        np.save(out / f"quotas.{shard}.npy", quotas.astype(np.int16))
    creatives = int(solution.quotas.sum())
    return {
        "budget": budget,
        "creatives": creatives,
        "price": solution.price,
        "value": solution.value,
        "upper_bound": solution.upper_bound,
        "unspent_reason": ""
        if creatives == budget
        else "more creatives would add no predicted revenue",
    }
