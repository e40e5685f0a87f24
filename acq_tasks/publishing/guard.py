"""Hold back a version that moves too much, until an operator has looked at it."""

from acq_tasks.configuration.settings import GuardSettings
from acq_tasks.publishing.records import PlanTotals
from acq_tasks.publishing.writer.pointer import Version

_HELD, _CURE = "the guard held it: ", ". To publish it, run `acq release`"


def hold_reason(reasons: list[str]) -> str:
    return f"{_HELD}{'; '.join(reasons)}{_CURE}"


def objections_in(reason: str) -> str:
    """Undo ``hold_reason``, since that sentence is all that the history keeps of a hold."""
    return reason.removeprefix(_HELD).removesuffix(_CURE)


def objections(plan: PlanTotals, live: Version | None, limits: GuardSettings) -> list[str]:
    """List the reasons to hold the plan. With none, it may go live."""
    reasons = []
    if live:
        for name, before, after, limit in (
            ("pairs", live.pairs, plan.pairs, limits.max_pairs_change),
            ("creatives", live.creatives, plan.creatives, limits.max_creatives_change),
        ):
            change = (after - before) / max(before, 1)
            if limit is not None and abs(change) > limit:
                reasons.append(
                    f"{name} would go from {before:,} to {after:,} ({change:+.1%}; "
                    f"guard.max_{name}_change is {limit:g})"
                )
    churn = (plan.create + plan.deactivate) / max(plan.current_creatives, 1)
    if limits.max_churn is not None and churn > limits.max_churn:
        reasons.append(
            f"creatives to create or deactivate are {churn:.1%} of the current ones "
            f"(guard.max_churn is {limits.max_churn:g})"
        )
    return reasons
