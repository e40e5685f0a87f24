"""Build one shard's candidates, units and samples, reusing the samples of unchanged days."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import pair_keys
from acq_tasks.core.grouping import Grouping
from acq_tasks.features.history import load_history
from acq_tasks.features.sample_cache import SampleCache
from acq_tasks.features.samples import SampleRates, day_samples
from acq_tasks.features.spending import find_limits, held_pairs, limit_shares
from acq_tasks.features.windows import LOOKBACK, live_candidates, pair_features, recent_days
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.sources import days_before
from acq_tasks.storage.database import (
    open_database,
    shard_buckets,
)
from acq_tasks.storage.tables import read_buckets

_UNIT_WINDOW = 7
_UNIT = ["account_id", "photo_id", "campaign_id", "unit_id"]


@dataclass(frozen=True)
class Extraction:
    candidates: pa.Table
    recent: pa.Table  #: See ``recent_days``
    units: pa.Table  #: pair (a row of candidates), campaign_id, unit_id, current_quota, revenue
    limits: pa.Table  #: See ``limit_shares``
    samples: pa.Table  #: With ``held``: whether a spending limit may have capped the pair


def extract(
    partitions: Mapping[date, Partition],
    day: date,
    shard: int,
    shards: int,
    settings: Settings,
) -> Extraction:
    features = settings.features
    cache = SampleCache(settings, partitions, shard, shards)
    days = [each for each in days_before(day, features.training_days) if each in partitions]
    samples = {each: cache.read(each) for each in days}
    missing = [each for each, table in samples.items() if table is None]
    first, buckets = min([*missing, day]) - timedelta(LOOKBACK), shard_buckets(shard, shards)
    with open_database() as database:
        pairs = {each: partition.pairs for each, partition in partitions.items()}
        history = load_history(
            database, pairs, first, day - timedelta(1), buckets, features.own_columns
        )
        for each in missing:
            totals = partitions[each].totals
            size = features.max_samples / features.training_days
            rates = SampleRates.for_day(
                size, totals["pairs"], totals["earning_pairs"], totals["earned"]
            )
            samples[each] = day_samples(history, each, features.candidate_days, rates)
            cache.write(each, samples[each])
        rows, live = live_candidates(history, day, features.candidate_days)
        candidates, recent = pair_features(history, day, rows), recent_days(history, day, rows)
        candidates = candidates.set_column(
            candidates.column_names.index("current_quota"), "current_quota", [live]
        )
        by_back = {(day - each).days: partitions[each] for each in partitions if each < day}
        earnings = _earnings(by_back, buckets)
        units = _units(by_back, earnings, candidates, buckets)
        table = pa.concat_tables(samples.values())
        held = np.zeros(len(table), bool)
        if find_limits(database, earnings, partitions, day, buckets):
            found = held_pairs(database, {each: partitions[each] for each in days}, day, buckets)
            held = pc.is_in(pair_keys(table), pair_keys(found))
        owners = candidates["account_id"].take(units["pair"])
        limits = limit_shares(database, units.append_column("account_id", owners))
    return Extraction(candidates, recent, units, limits, table.append_column("held", [held]))


def _earnings(by_back: Mapping[int, Partition], buckets: range) -> pa.Table:
    """The revenue of the units that had any, on each day of the lookback, oldest first."""
    return pa.concat_tables(
        _with_back(read_buckets(by_back[back].earners, buckets, [*_UNIT, "revenue"]), back)
        for back in range(LOOKBACK, 0, -1)
        if back in by_back
    ).combine_chunks()


def _units(
    by_back: Mapping[int, Partition], earnings: pa.Table, candidates: pa.Table, buckets: range
) -> pa.Table:
    """The units that each candidate had on the last day it was seen, with their recent revenue."""
    since = candidates["days_since_seen"].to_numpy()
    lasts = np.unique(since).tolist() or [min(by_back)]
    seen = [_quotas(by_back[back], buckets, back) for back in lasts]
    older = np.count_nonzero(earnings["back"].to_numpy() > _UNIT_WINDOW)
    earned = earnings.slice(older).drop_columns("back")
    rows = pa.concat_tables([*seen, earned], promote_options="default")
    both = pa.concat_tables(each.select(_UNIT[:2]) for each in (candidates, rows))
    # The candidates come first, so each is its own number.
    pair = Grouping.of(*both.columns).codes[len(candidates) :]
    is_last = (
        rows["back"].fill_null(-1).to_numpy() == np.append(since, 0)[np.minimum(pair, len(since))]
    )
    revenue = rows["revenue"].fill_null(0).to_numpy()
    used = (pair < len(since)) & (is_last | (revenue != 0))
    rows, pair = rows.select([*_UNIT[2:], "current_quota"]).filter(used), pair[used]
    units = Grouping(pair, pair[:0]).split(rows["campaign_id"], rows["unit_id"])
    sums = units.sum(revenue[used]).astype(np.float32)[units.codes]
    table = rows.add_column(0, "pair", [pair.astype(np.int64)]).append_column("revenue", [sums])
    return table.filter(is_last[used]).sort_by(
        [(name, "ascending") for name in ("pair", *_UNIT[2:])]
    )


def _quotas(partition: Partition, buckets: range, back: int) -> pa.Table:
    """The units that were not switched off."""
    rows = read_buckets(partition.units, buckets, [*_UNIT, "creatives", "live"])
    if "live" in rows.column_names:
        rows = rows.filter(pc.field("live") != 0)
    quotas = rows["live" if "live" in rows.column_names else "creatives"]
    return _with_back(rows.select(_UNIT).append_column("current_quota", quotas), back)


def _with_back(rows: pa.Table, back: int) -> pa.Table:
    """``back`` is how many days before the run's day the rows are from."""
    return rows.append_column("back", [np.full(len(rows), back, np.int16)])
