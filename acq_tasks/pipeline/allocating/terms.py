"""The day's terms and budget, from the settings and the shards' totals."""

from collections.abc import Sequence

import numpy as np

from acq_tasks.pipeline.allocating.parts import Tally
from acq_tasks.runs import artifacts
from acq_tasks.runs.allowances import are_followed
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms
from acq_tasks.scoring.caution import keeping_value


def day_budget(run: Run, tallies: Sequence[Tally]) -> int:
    """For both arms together. Each has its share by its own creatives, and never the other's."""
    control, counted, allowed, floors = (
        sum(getattr(each, name) for each in tallies)
        for name in ("control_creatives", "counted", "allowed", "floors")
    )
    if (given := run.settings.allocation.budget) is not None:
        return int(control + given * counted // (control + counted)) if control else given
    allowed = allowed if are_followed([each.following for each in tallies]) else counted
    # New photos must not make a budget that was carried over too small.
    return int(max(control + allowed, min(floors, control + counted)))


def day_terms(run: Run) -> Terms:
    limits, experiment, features = run.settings.allocation, run.settings.experiment, run.features
    revenue = _current_revenue(run)
    # Single precision rounds away the last bits, which depend on where the shards are cut.
    keeping = keeping_value(
        limits.change_cost, float(np.float32(revenue)), features.current_creatives, features.pairs
    )
    return Terms(
        weight=run.settings.exploration.weight,
        creative_cost=limits.creative_cost,
        change_cost=limits.change_cost,
        keeping=keeping,
        unit_cap=limits.max_creatives_per_unit,
        experiment=experiment if experiment.runs_on(run.day) else None,
    )


def _current_revenue(run: Run) -> float:
    """Format 1 did not record it."""
    if (recorded := run.summary("score_quotas").get("predicted_current_revenue")) is not None:
        return float(recorded)
    return sum(
        artifacts.curves(run, shard)
        .at(artifacts.candidates(run, shard, ["current_quota"])[0].to_numpy())
        .sum()
        for shard in range(run.shards)
    )
