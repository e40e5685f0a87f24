"""Share out the budget over all shards' pairs at one price, within the limits."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.limits.bounds import LimitTable
from acq_tasks.allocation.solver.sharded import allocate
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.ingest.columns.steering import read_account_caps, read_overrides
from acq_tasks.pipeline.allocating import chance, messages
from acq_tasks.pipeline.allocating.parts import Part, limited_part
from acq_tasks.runs import allowances, artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Allocation, Terms
from acq_tasks.scoring.caution import keeping_value
from acq_tasks.storage.files import write_record
from acq_tasks.storage.tables import write_table


def allocate_quotas(run: Run, out: Path) -> Allocation:
    limits, terms = run.settings.allocation, _terms(run)
    overrides = LimitTable(read_overrides(limits.overrides, run.settings.input))
    caps = LimitTable(read_account_caps(limits.account_caps, run.settings.input))
    parts = [limited_part(run, shard, terms, overrides, caps) for shard in range(run.shards)]
    warnings = [text for table in (overrides, caps) for text in messages.unmatched(table)]
    budget = _budget(run, parts, out, warnings)
    result, coins = allocate([part.shard for part in parts], budget, limits.creative_cost), []
    if terms.experiment and chance.arms_are_new(run, terms.experiment):
        coins = chance.arm_coins(run, parts, terms.experiment, result.price)
    elif run.settings.exploration.nudge_share:
        result, coins = chance.nudged(run, parts, result, budget)
    for shard, each in enumerate(coins):
        pairs = artifacts.candidates(run, shard, ["account_id", "photo_id"])
        write_table(each.as_table(pairs), out / f"coins.{shard}.parquet")
    moved = False
    for shard, (part, quotas) in enumerate(zip(parts, result.quotas, strict=True)):
        choices = np.empty(len(quotas), artifacts.CHOICE)
        choices["quota"] = quotas
        for name, values in vars(part.bounds).items():
            choices[name] = np.minimum(values, MAX_QUOTA)
        np.save(out / f"quotas.{shard}.npy", choices)
        moved = moved or bool((quotas != part.shard.load().current).any())
    if not moved:
        warnings.append(messages.why_nothing_moves(parts, budget, limits.change_cost))
    np.save(out / "frontier.npy", list(vars(result.frontier).values()))
    write_record(out / "terms.json", terms.model_dump(mode="json"), version=2)
    creatives = sum(int(quotas.sum()) for quotas in result.quotas)
    bound = result.upper_bound + sum(part.lost for part in parts)
    unspent = (
        messages.why_unspent(parts, result, limits.creative_cost) if creatives < budget else ""
    )
    return Allocation(
        budget=budget,
        creatives=creatives,
        price=result.price,
        value=result.value,
        upper_bound=bound,
        gap=(bound - result.value) / abs(bound) if bound else 0.0,
        unspent_reason=unspent,
        warnings=warnings,
    )


def _budget(run: Run, parts: list[Part], out: Path, warnings: list[str]) -> int:
    """For both arms together. Each has its share by its own creatives, and never the other's."""
    accounts = allowances.allowances(run, pa.concat_tables(part.accounts for part in parts))
    write_table(accounts, out / allowances.FILE)
    counted, allowed = (int(accounts[name].to_numpy().sum()) for name in ("creatives", "allowance"))
    control, given = sum(part.control_creatives for part in parts), run.settings.allocation.budget
    if given is None:
        # New photos must not make a budget that was carried over too small.
        floors = sum(int(part.bounds.floor.sum()) for part in parts)
        budget = max(control + allowed, min(floors, control + counted))
    else:
        budget = control + given * counted // (control + counted) if control else given
        if budget > given:
            warnings.append(
                f"The control arm keeps its {control:,} creatives, which is above its share of the "
                f"budget of {given:,}. The total can reach {budget:,}."
            )
    messages.check_floors(parts, budget, control)
    return budget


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
