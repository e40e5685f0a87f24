"""Why a budget is too small, why some is left, and which limits matched nothing."""

import numpy as np

from acq_tasks.allocation.limits.bounds import LimitTable, floor_causes
from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.solver.sharded import Choice
from acq_tasks.core.errors import InputError
from acq_tasks.pipeline.allocating.bounded_shards import BoundedShard


def check_floors(parts: list[BoundedShard], budget: int, control: int) -> None:
    floor = np.concatenate([part.bounds.floor for part in parts])
    if budget >= floor.sum():
        return
    floor_by = np.concatenate([part.bounds.floor_by for part in parts])
    short = f"Budget {budget} is below the minimum of {floor.sum()}"
    if (floor_by == Limit.MIN_QUOTA).all():
        raise InputError(
            f"{short} ({len(floor)} pairs, at least {floor[0]} creative{'s' * int(floor[0] > 1)} "
            "each).\nRaise --budget, or set allocation.min_quota = 0 to let ACQ switch photos off."
        )
    arm = f" The control arm has {control} of both." if control else ""
    causes = floor_causes(floor_by[(floor > 0) & (floor_by != Limit.CONTROL)])
    raise InputError(f"{short} under {causes}.{arm}\nRaise --budget, or loosen those limits.")


def why_unspent(parts: list[BoundedShard], result: Choice, cost: float) -> str:
    quotas = np.concatenate(result.quotas)
    full = quotas >= np.concatenate([part.bounds.ceiling for part in parts])
    counts = np.bincount(np.concatenate([part.bounds.ceiling_by for part in parts])[full])
    reasons = [f"{n:,} pairs are held by {Limit(by).setting}" for by, n in enumerate(counts) if n]
    if not full.all():
        others = "for the others, " if reasons else ""
        worth = "earn less than allocation.creative_cost" if cost else "add no predicted revenue"
        if result.price > cost:
            worth = "pay only in a larger step than is left"
        reasons.append(f"{others}more creatives would {worth}")
    return "; ".join(reasons)


def unmatched(table: LimitTable) -> list[str]:
    rows = table.unmatched()
    shown = "; ".join(
        f"{row.where} ({row.account_id!r}{f', {row.photo_id!r}' if row.photo_id else ''})"
        for row in rows[:5]
    )
    more = f" and {len(rows) - 5:,} more" if rows[5:] else ""
    return [f"{len(rows):,} limit row(s) match no candidate: {shown}{more}."] if rows else []


def why_nothing_moves(parts: list[BoundedShard], budget: int, change_cost: float) -> str:
    """Explain why a plan leaves every quota as it is."""
    floor = np.concatenate([part.bounds.floor for part in parts])
    if budget <= floor.sum():
        causes = floor_causes(np.concatenate([part.bounds.floor_by for part in parts]))
        return (
            f"Nothing can move: the budget of {budget:,} is just what {causes} needs. Raise "
            "allocation.budget, or set allocation.min_quota = 0 to let ACQ switch photos off."
        )
    if all((part.bounds.ceiling <= part.current).all() for part in parts) and any(
        (part.bounds.ceiling_by == Limit.COPIES_SEEN).any() for part in parts
    ):
        return (
            "No quota rises: this small log has never shown more copies of a photo in one unit "
            "than each has now. To allow more, set allocation.max_growth, for example to 2."
        )
    if change_cost:
        return (
            "No quota moves: within the limits, no change is sure enough to earn its cost. To move "
            "more readily, lower allocation.change_cost."
        )
    return "No quota moves: within the limits, no change is predicted to earn more."
