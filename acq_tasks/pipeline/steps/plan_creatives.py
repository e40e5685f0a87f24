"""Write one shard's plan: each pair's quota, each unit's share, and the creatives to deactivate."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.core.priors import PRIORS
from acq_tasks.planning import deactivation
from acq_tasks.planning.split import check_split, split_quotas, with_additions, within_copies
from acq_tasks.publishing.records import PlanTotals
from acq_tasks.runs import artifacts
from acq_tasks.runs.creatives import creative_model, ranked_creatives
from acq_tasks.runs.run import Run
from acq_tasks.scoring.creative_curves import is_named
from acq_tasks.scoring.ranges import Moves
from acq_tasks.storage.tables import write_table


def plan_creatives(run: Run, out: Path, shard: int) -> PlanTotals:
    pairs = artifacts.candidates(run, shard, ["account_id", "photo_id", "current_quota"])
    choices, terms = artifacts.choices(run, shard), run.terms
    quotas, control = np.array(choices["quota"]), choices["floor_by"] == Limit.CONTROL
    units, creatives = artifacts.units(run, shard), ranked_creatives(run, shard)
    pair, current = units["pair"].to_numpy(), units["current_quota"].to_numpy()

    split = _split(run, pairs, units, creatives, quotas, control)
    check_split(quotas, pair, split)
    unit, ranks = creatives["unit"].to_numpy(), deactivation.leaving_ranks(creatives)
    cut = ranks <= (current - split)[unit]
    gains = _replacement_gains(run, shard, pairs, creatives, ~cut, control)
    replaced = np.bincount(unit[gains > 0], minlength=len(units)).astype(np.int32)
    columns = {
        "account_id": pairs["account_id"].take(pair),
        "campaign_id": units["campaign_id"],
        "unit_id": units["unit_id"],
        "photo_id": pairs["photo_id"].take(pair),
        "quota": split,
        "current_quota": current,
        "create": np.maximum(split - current, 0) + replaced,
        "deactivate": np.maximum(current - split, 0) + replaced,
    }
    if terms.experiment:
        columns["arm"] = pc.if_else(control[pair], "control", "treatment")
    plan = pa.table(columns)
    write_table(plan, out / "units.parquet")
    leaving = deactivation.to_deactivate(plan, creatives, ranks, cut | (gains > 0))
    write_table(leaving, out / "deactivate.parquet")

    by_replacing = np.bincount(creatives["pair"].to_numpy(), gains, len(pairs)).astype(float)
    before, after = _write_forecasts(run, shard, out, pairs, quotas, by_replacing)
    return PlanTotals(
        pairs=len(pairs),
        creatives=int(quotas.sum()),
        current_creatives=int(current.sum()),
        create=int(columns["create"].sum()),
        deactivate=int(columns["deactivate"].sum()),
        predicted_revenue=after,
        predicted_current_revenue=before,
    )


def _split(
    run: Run, pairs: pa.Table, units: pa.Table, creatives: pa.Table, quotas: Ints, control: Mask
) -> Ints:
    """Share each pair's quota among its units."""
    terms, now = run.terms, pairs["current_quota"].to_numpy()
    pair, current, revenue = (units[n].to_numpy() for n in ("pair", "current_quota", "revenue"))
    split = split_quotas(quotas, pair, revenue, current)
    if creative_model(run):
        # The curve gave up the pair's weakest creatives, whichever units they are in.
        staying = deactivation.staying_by_unit(creatives, quotas, len(units))
        with_fresh = with_additions(staying, np.maximum(quotas - now, 0), pair, split)
        split = np.where(is_named(creatives, now)[pair], with_fresh, split)
    if terms.most_copies:
        split = within_copies(split, pair, revenue, terms.most_copies)
    # Reshuffling the units of a pair whose quota stays would be churn with no predicted gain.
    split = np.where((quotas == now)[pair], current, split)
    if terms.unit_cap:
        from acq_tasks.allocation.limits.caps import route

        split = route(pairs, units, split, terms.unit_cap, control).flow
    return split.astype(np.int32)


def _replacement_gains(
    run: Run,
    shard: int,
    pairs: pa.Table,
    creatives: pa.Table,
    staying: Mask,
    control: Mask,
) -> Floats:
    """Return the predicted gain of each creative that is to be replaced, and 0 for the others."""
    terms, model = run.terms, creative_model(run)
    if not (terms.replace and model):
        return np.zeros(len(creatives))
    current, pair = pairs["current_quota"].to_numpy(), creatives["pair"].to_numpy()
    fresh = artifacts.files(run, shard).array("score_quotas", "fresh_revenue.npy")
    worth = creatives["share"].to_numpy() * current[pair] / model.fresh_worth
    gains, given_up = fresh[pair] * (1 - worth), fresh[pair] * worth
    # A change costs a part of what it gives up, or of what any creative must earn if that is more.
    least = max(run.allocation.price, PRIORS.stopping_cost * run.training.revenue_per_creative)
    pays = gains > terms.change_cost * np.maximum(given_up, least / model.fresh_discount)
    may_change = (is_named(creatives, current) & ~control)[pair] & ~creatives["new"].to_numpy()
    return np.where(pays & staying & may_change, gains, 0)


def _write_forecasts(
    run: Run, shard: int, out: Path, pairs: pa.Table, quotas: Ints, by_replacing: Floats
) -> tuple[float, float]:
    """Write what the plan is predicted to earn. Return the totals before and after it."""
    curves, current = artifacts.curves(run, shard), pairs["current_quota"].to_numpy()
    before, after = curves.at(current), curves.at(quotas) + by_replacing
    pairs = pairs.add_column(2, "quota", [quotas]).append_column("predicted_revenue", [after])
    write_table(pairs.append_column("predicted_current_revenue", [before]), out / "pairs.parquet")
    draws, groups = artifacts.shapes(run).draws, artifacts.groups(run, shard)
    np.save(out / "moves.npy", Moves.of(draws, groups, current, quotas, curves).as_array())
    if (experiment := run.terms.experiment) and experiment.design == "switchback":
        rule = artifacts.files(run).array("allocate_quotas", f"rule_quotas.{shard}.npy")
        np.save(out / "rule_revenue.npy", curves.at(rule).sum())
    return float(before.sum()), float(after.sum())
