"""The default budget: the creatives that the platform had before ACQ, scaled by its growth.

    budget = creatives on the first day * the most pairs on any day since / pairs on the first day

Once the quotas are followed, the log's creatives are ACQ's own doing, so they are never counted
again. ACQ can also make pairs vanish from the log, by switching them off or by starving them of
impressions, but it cannot add one. So only a new high in the number of pairs moves the budget.
"""

from acq_tasks.publishing.records import Baseline
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run

#: A run warns if the log differs from the baseline by more than this share.
_DRIFT = 0.25


def todays_baseline(run: Run, earlier: Baseline | None) -> Baseline:
    pairs = _daily_pairs(run)
    if earlier is None:
        creatives = run.features.current_creatives
        return Baseline(day=str(run.day), creatives=creatives, pairs=pairs, peak_pairs=pairs)
    return earlier.model_copy(update={"peak_pairs": max(earlier.peak_pairs, pairs)})


def default_budget(baseline: Baseline) -> int:
    return baseline.creatives * baseline.peak_pairs // max(baseline.pairs, 1)


def drift_warnings(run: Run, baseline: Baseline, budget: int, planned: int) -> list[str]:
    """Warn if the platform has drifted away from its default budget.

    ``planned`` is what the day's plan hands out of the default ``budget``.
    """
    logged, pairs = run.features.current_creatives, _daily_pairs(run)
    if not (1 - _DRIFT) * planned <= logged <= (1 + _DRIFT) * budget:
        observed = f"{logged:,} live creatives"
    elif pairs < (1 - _DRIFT) * baseline.peak_pairs and run.settings.allocation.min_quota:
        observed = f"only {pairs:,} pairs, down from {baseline.peak_pairs:,}"
    else:
        return []
    return [
        f"The log shows {observed}, but the default budget is {budget:,}: it follows from the "
        f"{baseline.creatives:,} creatives before {baseline.day}. If the platform's capacity has "
        "changed, set allocation.budget. If the log leaves out idle creatives, set input.inventory."
    ]


def _daily_pairs(run: Run) -> int:
    """Return the most pairs on one of the days that the candidates come from."""
    days = run.settings.features.candidate_days
    recent = (p for day, p in artifacts.partitions(run).items() if (run.day - day).days <= days)
    return int(max(partition.totals.pairs for partition in recent))
