"""The day's terms and budget, from the settings and the shards' totals."""

from collections.abc import Sequence

from acq_tasks.pipeline.allocating.bounded_shards import ShardTotals
from acq_tasks.runs.allowances import are_followed
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms


def day_budget(run: Run, totals: Sequence[ShardTotals]) -> int:
    """For both arms together. Each has its share by its own creatives, and never the other's."""
    control, counted, allowed, floors = (
        sum(getattr(each, name) for each in totals)
        for name in ("control_creatives", "counted", "allowed", "floors")
    )
    if (given := run.settings.allocation.budget) is not None:
        return int(control + given * counted // (control + counted)) if control else given
    allowed = allowed if are_followed([each.following for each in totals]) else counted
    # New photos must not make a budget that was carried over too small.
    return int(max(control + allowed, min(floors, control + counted)))


def day_terms(run: Run) -> Terms:
    limits, experiment = run.settings.allocation, run.settings.experiment
    return Terms(
        weight=run.settings.exploration.weight,
        creative_cost=limits.creative_cost,
        change_cost=limits.change_cost,
        unit_cap=limits.max_creatives_per_unit,
        experiment=experiment if experiment.runs_on(run.day) else None,
    )
