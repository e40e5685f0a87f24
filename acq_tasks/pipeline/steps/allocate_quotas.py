"""Share out the budget over all shards' pairs at one price, within the limits."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from acq_tasks.allocation.limits.bounds import Bounds, LimitTable, floor_causes, pair_bounds
from acq_tasks.allocation.limits.caps import account_rooms, apply_caps, route
from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import apply_spending
from acq_tasks.allocation.solver.sharded import Choice, Shard, allocate
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.errors import InputError
from acq_tasks.experiment.arms import is_treated
from acq_tasks.ingest.columns.steering import read_account_caps, read_overrides
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Allocation, Terms
from acq_tasks.scoring.caution import keeping_value
from acq_tasks.storage.files import write_record


@dataclass(frozen=True)
class _Limited:
    shard: Shard
    bounds: Bounds
    control_creatives: int
    lost: float  #: The most value that turning caps into ceilings can have lost


def allocate_quotas(run: Run, out: Path) -> Allocation:
    limits, terms = run.settings.allocation, _terms(run)
    overrides = LimitTable(read_overrides(limits.overrides, run.settings.input))
    caps = LimitTable(read_account_caps(limits.account_caps, run.settings.input))
    parts = [_limited(run, shard, terms, overrides, caps) for shard in range(run.shards)]
    warnings = [text for table in (overrides, caps) for text in _unmatched(table)]
    current = run.features.current_creatives
    budget = current if limits.budget is None else limits.budget
    if control := sum(part.control_creatives for part in parts):
        # Each arm has its share of the budget by its current creatives, and never the other's.
        shared = control + budget * (current - control) // current
        if shared > budget:
            warnings.append(
                f"The control arm keeps its {control:,} creatives, which is above its share of the "
                f"budget of {budget:,}. The total can reach {shared:,}."
            )
        budget = shared
    _check_floors(parts, budget, control)
    result = allocate([part.shard for part in parts], budget, limits.creative_cost)
    for shard, (part, quotas) in enumerate(zip(parts, result.quotas, strict=True)):
        choices = np.empty(len(quotas), artifacts.CHOICE)
        choices["quota"] = quotas
        for name, values in vars(part.bounds).items():
            choices[name] = np.minimum(values, MAX_QUOTA)
        np.save(out / f"quotas.{shard}.npy", choices)
    np.save(out / "frontier.npy", list(vars(result.frontier).values()))
    write_record(out / "terms.json", terms.model_dump(mode="json"), version=2)
    creatives = sum(int(quotas.sum()) for quotas in result.quotas)
    bound = result.upper_bound + sum(part.lost for part in parts)
    return Allocation(
        budget=budget,
        creatives=creatives,
        price=result.price,
        value=result.value,
        upper_bound=bound,
        gap=(bound - result.value) / abs(bound) if bound else 0.0,
        unspent_reason=_why_unspent(parts, result, limits.creative_cost)
        if creatives < budget
        else "",
        warnings=warnings,
    )


def _terms(run: Run) -> Terms:
    limits, experiment, features = run.settings.allocation, run.settings.experiment, run.features
    revenue = sum(
        artifacts.curves(run, shard)
        .at(artifacts.candidates(run, shard, ["current_quota"])[0].to_numpy())
        .sum()
        for shard in range(run.shards)
    )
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


def _limited(
    run: Run, shard: int, terms: Terms, overrides: LimitTable, caps: LimitTable
) -> _Limited:
    limits, experiment = run.settings.allocation, run.settings.experiment
    unit_cap, testing = limits.max_creatives_per_unit, experiment.runs_on(run.day)
    pairs = artifacts.candidates(run, shard, ["account_id", "photo_id", "current_quota"])
    control = np.zeros(len(pairs), bool)
    if testing:
        control = ~is_treated(pairs["account_id"].combine_chunks(), experiment)
    bounds = pair_bounds(pairs, limits, overrides, control)
    load = partial(artifacts.values, run, shard, pairs["current_quota"].to_numpy(), terms)
    limited, lost = Shard(load, bounds.floor, bounds.ceiling), 0.0
    if spending := artifacts.spending_limits(run, shard):
        apply_spending(load(), bounds, spending)
    if len(pairs) and (caps.rows or unit_cap):
        rooms, routes = account_rooms(pairs, bounds, caps, every=bool(unit_cap)), None
        if unit_cap:
            units = artifacts.units(run, shard)
            pair = units["pair"].to_numpy()
            first_units = np.diff(pair, prepend=-1) > 0
            routes = route(pairs, units, bounds.floor[pair] * first_units, unit_cap, control)
        lost = apply_caps(limited, bounds, rooms, routes, limits.creative_cost)
    return _Limited(limited, bounds, int(bounds.floor[control].sum()), lost)


def _check_floors(parts: list[_Limited], budget: int, control: int) -> None:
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


def _why_unspent(parts: list[_Limited], result: Choice, cost: float) -> str:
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


def _unmatched(table: LimitTable) -> list[str]:
    rows = table.unmatched()
    shown = "; ".join(
        f"{row.where} ({row.account_id!r}{f', {row.photo_id!r}' if row.photo_id else ''})"
        for row in rows[:5]
    )
    more = f" and {len(rows) - 5:,} more" if rows[5:] else ""
    return [f"{len(rows):,} limit row(s) match no candidate: {shown}{more}."] if rows else []
