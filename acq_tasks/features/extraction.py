"""Build one shard's candidates, units and samples, reusing the samples of unchanged days."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import pair_keys
from acq_tasks.features.history import days_before, load_history
from acq_tasks.features.sample_cache import SampleCache
from acq_tasks.features.samples import SampleRates, day_samples
from acq_tasks.features.spending import find_limits, held_pairs, limit_shares
from acq_tasks.features.windows import LOOKBACK, live_candidates, pair_features, recent_days
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import (
    Database,
    open_database,
    past_days,
    shard_buckets,
)

_UNIT_WINDOW = 7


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
        history = load_history(database, pairs, first, day - timedelta(1), buckets)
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
        units = _units(database, partitions, day, candidates, buckets)
        table = pa.concat_tables(samples.values())
        held = np.zeros(len(table), bool)
        if find_limits(database, partitions, day, buckets):
            found = held_pairs(database, {each: partitions[each] for each in days}, day, buckets)
            held = pc.is_in(pair_keys(table), pair_keys(found))
        owners = candidates["account_id"].take(units["pair"])
        limits = limit_shares(database, units.append_column("account_id", owners))
    return Extraction(candidates, recent, units, limits, table.append_column("held", [held]))


def _units(
    database: Database,
    partitions: Mapping[date, Partition],
    day: date,
    candidates: pa.Table,
    buckets: range,
) -> pa.Table:
    """The units that each candidate had on the last day it was seen, with their recent revenue."""
    pairs = candidates.select(["account_id", "photo_id", "days_since_seen"])
    database.register("pairs", pairs.append_column("pair", pa.arange(0, len(pairs))))
    reach = max([_UNIT_WINDOW, *candidates["days_since_seen"].unique().to_pylist()])
    files = {each: partitions[each].units for each in days_before(day, reach) if each in partitions}
    days = past_days(files, day, buckets)
    return database.sql(f"""
        SELECT pair, campaign_id, unit_id,
               max(coalesce(live, creatives))
                   FILTER (back = days_since_seen AND live IS DISTINCT FROM 0) AS current_quota,
               coalesce(sum(revenue) FILTER (back <= {_UNIT_WINDOW}), 0)::FLOAT AS revenue
        FROM ({days}) JOIN pairs USING (account_id, photo_id)
        WHERE back = days_since_seen OR revenue != 0
        GROUP BY ALL HAVING current_quota IS NOT NULL
        ORDER BY pair, campaign_id, unit_id""").to_arrow_table()
