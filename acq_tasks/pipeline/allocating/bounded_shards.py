"""One shard's pairs, with every limit turned into floors and ceilings."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.limits.bounds import Bounds, LimitTable, pair_bounds
from acq_tasks.allocation.limits.caps import account_rooms, apply_caps, route
from acq_tasks.allocation.limits.spending import apply_spending
from acq_tasks.allocation.solver.sharded import Shard
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.arrays import Ints
from acq_tasks.core.records import Record
from acq_tasks.experiment.arms import is_treated
from acq_tasks.experiment.own_rule import own_quotas
from acq_tasks.features.windows import PAST_QUOTAS
from acq_tasks.ingest.columns.steering import read_account_caps, read_overrides
from acq_tasks.runs import artifacts
from acq_tasks.runs.allowances import Following, carried_over
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Terms
from acq_tasks.storage.database import shard_buckets


class ShardTotals(Record):
    """The sums over one shard from which the day's budget is worked out."""

    floors: int
    control_creatives: int
    counted: int  #: Creatives outside the control arm, under the platform's own rule
    allowed: int  #: The same accounts' allowances, if yesterday's are carried over
    following: Following
    lost: float  #: The most value that turning caps into ceilings can have lost


@dataclass(frozen=True)
class BoundedShard:
    shard: Shard
    bounds: Bounds
    current: Ints
    own: Ints  #: Each pair's quota under the platform's own rule
    accounts: pa.Table  #: See ``carried_over``
    totals: ShardTotals


class LimitTables(NamedTuple):
    overrides: LimitTable
    caps: LimitTable

    @classmethod
    def of(cls, settings: Settings) -> "LimitTables":
        files = settings.allocation
        return cls(
            LimitTable(read_overrides(files.overrides, settings.input)),
            LimitTable(read_account_caps(files.account_caps, settings.input)),
        )


def bounded_shard(run: Run, shard: int, terms: Terms, tables: LimitTables) -> BoundedShard:
    limits, experiment, unit_cap = run.settings.allocation, terms.experiment, terms.unit_cap
    overrides, caps = tables
    pairs = artifacts.candidates(run, shard, ["account_id", "photo_id", "current_quota"])
    own = current = pairs["current_quota"].to_numpy()
    control = np.zeros(len(pairs), bool)
    if experiment:
        control = ~is_treated(pairs["account_id"].combine_chunks(), experiment, run.day)
    if experiment and experiment.design == "crossover":
        past = artifacts.candidates(run, shard, [*pairs.column_names, *PAST_QUOTAS])
        own = own_quotas(
            past, artifacts.partitions(run), shard_buckets(shard, run.shards), experiment, run.day
        )
    bounds = pair_bounds(pairs, limits, run.features.current_creatives, overrides, control, own)
    limited = Shard(
        partial(artifacts.values, run, shard, current, terms), bounds.floor, bounds.ceiling
    )
    if spending := artifacts.spending_limits(run, shard):
        apply_spending(limited.load(), bounds, spending)
    lost = 0.0
    if len(pairs) and (caps.rows or unit_cap):
        rooms, routes = account_rooms(pairs, bounds, caps, every=bool(unit_cap)), None
        if unit_cap:
            units = artifacts.units(run, shard)
            pair = units["pair"].to_numpy()
            first_units = np.diff(pair, prepend=-1) > 0
            routes = route(pairs, units, bounds.floor[pair] * first_units, unit_cap, control)
        lost = apply_caps(limited, bounds, rooms, routes, limits.creative_cost)
    steered = pa.table({"account_id": pairs["account_id"], "own": own}).filter(~control)
    accounts = (
        steered.group_by("account_id")
        .aggregate([("own", "sum")])
        .rename_columns(["account_id", "creatives"])
        .sort_by("account_id")
    )
    accounts, following = carried_over(run, shard, accounts)
    totals = ShardTotals(
        floors=int(bounds.floor.sum()),
        control_creatives=int(own[control].sum()),
        counted=int(accounts["creatives"].to_numpy().sum()),
        allowed=int(accounts["allowance"].to_numpy().sum()),
        following=following,
        lost=lost,
    )
    return BoundedShard(limited, bounds, current, own, accounts, totals)
