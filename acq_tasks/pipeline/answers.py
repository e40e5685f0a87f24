"""Answers from a run's stored artifacts: why this quota, and what another budget would buy."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.core.curves import KNOTS, MAX_QUOTA, Curves
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json
from acq_tasks.pipeline import inputs
from acq_tasks.pipeline.run import Run
from acq_tasks.storage.database import shard_of

_BUDGET_FACTORS = (0.5, 0.8, 0.9, 1, 1.1, 1.2, 1.5, 2)


def explain(run: Run, account: str, photo: str) -> Json:
    shard = shard_of(account, run.shards)
    pairs, units = (
        inputs.read_table(run.folder("plan_creatives", shard) / f"{name}.parquet")
        for name in ("pairs", "units")
    )
    rows = pc.indices_nonzero(
        pc.and_(pc.equal(pairs["account_id"], account), pc.equal(pairs["photo_id"], photo))
    )
    if not len(rows):
        raise InputError(
            f"Photo {photo!r} of account {account!r} was no candidate for {run.day}: the log of "
            f"the "
            "days before does not have it. Ids must match exactly; `acq export` lists them."
        )
    row, terms = rows[0].as_py(), run.record("allocate_quotas", "terms.json")
    pair, choice = pairs.slice(row, 1).to_pylist()[0], inputs.choices(run, shard)[row]
    curves, bonuses = inputs.scores(run, shard)
    both = Curves(curves.knots, np.stack([curves.values[row], terms["weight"] * bonuses[row]]))
    quota, price = pair["quota"], run.summary("allocate_quotas")["price"]
    revenue, bonus = both.at(np.tile([max(quota - 1, 0), quota, quota + 1], (2, 1)))
    last, following = np.diff(revenue + bonus)
    limit = None
    if choice["floor_by"] == Limit.CONTROL:
        limit = Limit.CONTROL
    elif quota >= choice["ceiling"] and (following > price or quota == MAX_QUOTA):
        limit = Limit(choice["ceiling_by"])
    elif quota == choice["floor"] > 0 and last < price:
        limit = Limit(choice["floor_by"])
    own = (pc.field("account_id") == account) & (pc.field("photo_id") == photo)
    shown = np.isin(curves.knots, [*KNOTS, quota])
    return {
        "day": str(run.day),
        **pair,
        "price": price,
        "bonus": float(bonus[1]),
        "next_revenue": float(revenue[2] - revenue[1]),
        "next_bonus": float(bonus[2] - bonus[1]),
        "limit": None if limit is None else limit.setting,
        "reason": _reason(
            quota, float(last), float(following), price, limit, terms["creative_cost"]
        ),
        "curve": [
            {"quota": int(knot), "predicted_revenue": float(value), "bonus": float(extra)}
            for knot, value, extra in zip(curves.knots[shown], *both.values[:, shown], strict=True)
        ],
        "units": units.filter(own).drop_columns(["account_id", "photo_id"]).to_pylist(),
    }


def _reason(
    quota: int, last: float, following: float, price: float, limit: Limit | None, cost: float
) -> str:
    bar = (
        f"the {'cost' if cost and price <= cost else 'price'} of {price:.4g} that a creative "
        f"must earn"
    )
    more = f"One more would add {following:.4g} a day"
    if limit is Limit.CONTROL:
        return f"It keeps its {quota} because its account is in the experiment's control arm."
    if limit is not None and (following > price or quota == MAX_QUOTA):
        worth = f" {more}, above {bar}." if quota < MAX_QUOTA else ""
        return f"It stops at {quota} because {limit.setting} allows no more.{worth}"
    if limit is not None:
        return f"It gets {quota} because {limit.setting} allows no fewer. {more}, below {bar}."
    if following <= 0:
        return f"It gets {quota} because one more is not predicted to add anything."
    if following >= price * (1 - 1e-6):
        return f"It gets {quota} because the budget ran out. {more}, about {bar}."
    own = f" Its last one adds {last:.4g}." if quota else ""
    return f"It gets {quota} because {more.lower()}, below {bar}.{own}"


def what_if(run: Run, budgets: Sequence[int] = ()) -> Json:
    """Predicted revenue at each budget, under the run's curves and limits."""
    frontier, plan = inputs.frontier(run), run.summary("plan_creatives")
    budget, today = run.summary("allocate_quotas")["budget"], plan["predicted_current_revenue"]
    least, most = int(frontier.budgets[0]), int(frontier.budgets[-1])
    if any(each < least for each in budgets):
        raise InputError(
            f"Budget {min(budgets)} is below the minimum of {least} that the limits of {run.day} "
            "allow. Ask for more, or loosen them and rerun the day."
        )
    wanted = budgets or sorted({max(round(budget * factor), least) for factor in _BUDGET_FACTORS})
    revenues = [
        plan["predicted_revenue"] if each == budget else frontier.revenue(each) for each in wanted
    ]
    return {
        "day": str(run.day),
        "budget": budget,
        "current_creatives": plan["current_creatives"],
        "predicted_current_revenue": today,
        "smallest_budget": frontier.smallest_budget(today),
        "largest_useful_budget": most,
        "points": [
            {
                "budget": each,
                "creatives": min(each, most),
                "predicted_revenue": revenue,
                "predicted_uplift": revenue / today - 1 if today > 0 else None,
            }
            for each, revenue in zip(wanted, revenues, strict=True)
        ],
    }
