"""Build one shard's candidates, units and samples, reusing the samples of unchanged days."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from acq_tasks.configuration.settings import FeatureSettings
from acq_tasks.core.columns import pair_keys
from acq_tasks.core.records import fingerprint
from acq_tasks.features.history import days_before, load_history
from acq_tasks.features.samples import SampleRates, day_samples
from acq_tasks.features.spending import find_limits, held_pairs, limit_shares
from acq_tasks.features.windows import LOOKBACK, live_candidates, pair_features, recent_days
from acq_tasks.ingest.store.partition import Partition
from acq_tasks.storage.database import (
    Database,
    open_database,
    past_days,
    shard_buckets,
    shard_filter,
)
from acq_tasks.storage.files import locked, replacing_file

_UNIT_WINDOW = 7
#: Raise this when the samples' columns change, so that cached ones are made again.
_SAMPLE_LAYOUT = 2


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
    settings: FeatureSettings,
    cache: Path,
) -> Extraction:
    paths = {
        each: cache
        / str(each)
        / f"{shard}-of-{shards}.{_sample_key(partitions, each, settings)}.parquet"
        for each in days_before(day, settings.training_days)
        if each in partitions
    }
    samples = {each: _read_cached(path) for each, path in paths.items()}
    missing = [each for each, table in samples.items() if table is None]
    first, where = min([*missing, day]) - timedelta(LOOKBACK), shard_filter(shard, shards)
    with open_database() as database:
        pairs = {each: partition.pairs for each, partition in partitions.items()}
        history = load_history(
            database, pairs, first, day - timedelta(1), shard_buckets(shard, shards)
        )
        for each in missing:
            totals = partitions[each].totals
            size = settings.max_samples / settings.training_days
            rates = SampleRates.for_day(
                size, totals["pairs"], totals["earning_pairs"], totals["earned"]
            )
            samples[each] = day_samples(history, each, settings.candidate_days, rates)
            _write_cached(paths[each], samples[each])
        rows, live = live_candidates(history, day, settings.candidate_days)
        candidates, recent = pair_features(history, day, rows), recent_days(history, day, rows)
        candidates = candidates.set_column(
            candidates.column_names.index("current_quota"), "current_quota", [live]
        )
        units = _units(database, partitions, day, candidates, where)
        table = pa.concat_tables(samples.values())
        held = np.zeros(len(table), bool)
        if find_limits(database, partitions, day, where):
            found = held_pairs(database, {each: partitions[each] for each in paths}, day, where)
            held = pc.is_in(pair_keys(table), pair_keys(found))
        owners = candidates["account_id"].take(units["pair"])
        limits = limit_shares(database, units.append_column("account_id", owners))
    return Extraction(candidates, recent, units, limits, table.append_column("held", [held]))


def _units(
    database: Database,
    partitions: Mapping[date, Partition],
    day: date,
    candidates: pa.Table,
    where: str,
) -> pa.Table:
    """The units that each candidate had on the last day it was seen, with their recent revenue."""
    pairs = candidates.select(["account_id", "photo_id", "days_since_seen"])
    database.register("pairs", pairs.append_column("pair", pa.arange(0, len(pairs))))
    reach = max([_UNIT_WINDOW, *candidates["days_since_seen"].unique().to_pylist()])
    files = {each: partitions[each].units for each in days_before(day, reach) if each in partitions}
    days = past_days(files, day, where)
    return database.sql(f"""
        SELECT pair, campaign_id, unit_id,
               max(coalesce(live, creatives))
                   FILTER (back = days_since_seen AND live IS DISTINCT FROM 0) AS current_quota,
               coalesce(sum(revenue) FILTER (back <= {_UNIT_WINDOW}), 0)::FLOAT AS revenue
        FROM ({days}) JOIN pairs USING (account_id, photo_id)
        WHERE back = days_since_seen OR revenue != 0
        GROUP BY ALL HAVING current_quota IS NOT NULL
        ORDER BY pair, campaign_id, unit_id""").to_arrow_table()


def _sample_key(partitions: Mapping[date, Partition], day: date, settings: FeatureSettings) -> str:
    days = [*days_before(day, LOOKBACK), day]
    return fingerprint(
        _SAMPLE_LAYOUT,
        settings.model_dump(),
        [partitions[d].digest if d in partitions else None for d in days],
    )


def _read_cached(path: Path) -> pa.Table | None:
    with suppress(OSError, pa.ArrowInvalid), pq.ParquetFile(path) as file:
        return file.read()
    return None


def _write_cached(path: Path, samples: pa.Table) -> None:
    # Runs of different days share these files.
    with locked(path.parent / ".lock"):
        shard = path.name.partition(".")[0]
        for outdated in (*path.parent.glob(f"{shard}.*"), *path.parent.glob(".*.parquet")):
            outdated.unlink()
        with replacing_file(path) as aside:
            pq.write_table(samples, aside)
