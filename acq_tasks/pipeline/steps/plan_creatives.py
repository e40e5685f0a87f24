"""Write one shard's plan: each pair's quota, each unit's share, and the creatives to deactivate."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.core.arrays import Ints
from acq_tasks.planning import deactivation
from acq_tasks.planning.checks import check_deactivations, check_split
from acq_tasks.planning.split import split_quotas, within_copies
from acq_tasks.publishing.records import PlanTotals
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.scoring.ranges import Moves
from acq_tasks.storage.database import shard_buckets
from acq_tasks.storage.tables import write_table


def plan_creatives(run: Run, out: Path, shard: int) -> PlanTotals:
    pairs = artifacts.candidates(run, shard, ["account_id", "photo_id", "current_quota"])
    choices, terms = artifacts.choices(run, shard), run.terms
    quotas, control = np.array(choices["quota"]), choices["floor_by"] == Limit.CONTROL
    curves, units = artifacts.curves(run, shard), artifacts.units(run, shard)
    before, after = curves.at(pairs["current_quota"].to_numpy()), curves.at(quotas)
    pairs = pairs.add_column(2, "quota", [quotas]).append_column("predicted_revenue", [after])
    pairs = pairs.append_column("predicted_current_revenue", [before])
    own = artifacts.groups(run, shard), pairs["current_quota"].to_numpy(), quotas
    moves = Moves.of(artifacts.shapes(run).draws, *own, curves)
    np.save(out / "moves.npy", moves.as_array())
    if terms.experiment and terms.experiment.design == "switchback":
        rule = artifacts.files(run).array("allocate_quotas", f"rule_quotas.{shard}.npy")
        np.save(out / "rule_revenue.npy", curves.at(rule).sum())

    pair, current = units["pair"].to_numpy(), units["current_quota"].to_numpy()
    split = split_quotas(quotas, pair, units["revenue"].to_numpy(), current)
    if terms.most_copies:
        split = within_copies(split, pair, units["revenue"].to_numpy(), terms.most_copies)
    # Reshuffling the units of a pair whose quota stays would be churn with no predicted gain.
    split = np.where((quotas == pairs["current_quota"].to_numpy())[pair], current, split)
    if terms.unit_cap:
        from acq_tasks.allocation.limits.caps import route

        split = route(pairs, units, split, terms.unit_cap, control).flow
    split = split.astype(np.int32)
    check_split(quotas, pair, split)
    create, deactivate = np.maximum(split - current, 0), np.maximum(current - split, 0)
    columns = {
        "account_id": pairs["account_id"].take(pair),
        "campaign_id": units["campaign_id"],
        "unit_id": units["unit_id"],
        "photo_id": pairs["photo_id"].take(pair),
        "quota": split,
        "current_quota": current,
        "create": create,
        "deactivate": deactivate,
    }
    if terms.experiment:
        columns["arm"] = pc.if_else(control[pair], "control", "treatment")
    plan = pa.table(columns)
    write_table(pairs, out / "pairs.parquet")
    write_table(plan, out / "units.parquet")
    write_table(_to_deactivate(run, shard, plan, pair), out / "deactivate.parquet")
    return PlanTotals(
        pairs=len(pairs),
        creatives=int(quotas.sum()),
        current_creatives=int(current.sum()),
        create=int(create.sum()),
        deactivate=int(deactivate.sum()),
        predicted_revenue=float(after.sum()),
        predicted_current_revenue=float(before.sum()),
    )


def _to_deactivate(run: Run, shard: int, plan: pa.Table, pair: Ints) -> pa.Table:
    since = artifacts.candidates(run, shard, ["days_since_seen"])["days_since_seen"].to_numpy()
    reach = max(deactivation.WINDOW_DAYS, int(since.max(initial=0)))
    files = {
        day: partition.creatives
        for day, partition in artifacts.partitions(run).items()
        if (run.day - day).days <= reach
    }
    shrinking = deactivation.in_export_order(
        plan.append_column("days_since_seen", [since[pair]]).filter(pc.field("deactivate") > 0)
    )
    live = deactivation.rank_creatives(shrinking, files, run.day, shard_buckets(shard, run.shards))
    leaving = live["rank"].to_numpy() <= shrinking["deactivate"].to_numpy()[live["row"].to_numpy()]
    check_deactivations(shrinking, live, leaving)
    return deactivation.to_deactivate(shrinking, live, leaving)
