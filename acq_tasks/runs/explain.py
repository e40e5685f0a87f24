"""Why a pair got its quota."""

import numpy as np
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.core.curves import KNOTS, MAX_QUOTA, Curves
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.storage.database import shard_of


class CurvePoint(Record):
    quota: int
    predicted_revenue: float
    bonus: float


class UnitPlan(Record):
    campaign_id: str
    unit_id: str
    quota: int
    current_quota: int
    create: int
    deactivate: int
    arm: str | None = None


class Explanation(Record):
    day: str
    account_id: str
    photo_id: str
    quota: int
    current_quota: int
    predicted_revenue: float
    predicted_current_revenue: float
    price: float
    bonus: float
    next_revenue: float  #: What one more creative would add
    next_bonus: float
    limit: str | None  #: The setting that holds the quota up or down
    reason: str
    curve: list[CurvePoint]
    units: list[UnitPlan]


def explain(run: Run, account: str, photo: str) -> Explanation:
    shard = shard_of(account, run.shards)
    pairs, units = (
        artifacts.read_table(run.folder("plan_creatives", shard) / f"{name}.parquet")
        for name in ("pairs", "units")
    )
    rows = pc.indices_nonzero(
        pc.and_(pc.equal(pairs["account_id"], account), pc.equal(pairs["photo_id"], photo))
    )
    if not len(rows):
        raise InputError(
            f"Photo {photo!r} of account {account!r} was no candidate for {run.day}: the log of "
            "the days before does not have it. Ids must match exactly; `acq export` lists them."
        )
    row, terms = rows[0].as_py(), run.terms
    pair, choice = pairs.slice(row, 1).to_pylist()[0], artifacts.choices(run, shard)[row]
    curves, bonuses = artifacts.scores(run, shard)
    both = Curves(curves.knots, np.stack([curves.values[row], terms.weight * bonuses[row]]))
    quota, price = pair["quota"], run.allocation.price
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
    return Explanation(
        day=str(run.day),
        **pair,
        price=price,
        bonus=float(bonus[1]),
        next_revenue=float(revenue[2] - revenue[1]),
        next_bonus=float(bonus[2] - bonus[1]),
        limit=None if limit is None else limit.setting,
        reason=_reason(quota, float(last), float(following), price, limit, terms.creative_cost),
        curve=[
            CurvePoint(quota=int(knot), predicted_revenue=float(value), bonus=float(extra))
            for knot, value, extra in zip(curves.knots[shown], *both.values[:, shown], strict=True)
        ],
        units=units.filter(own).drop_columns(["account_id", "photo_id"]).to_pylist(),
    )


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
