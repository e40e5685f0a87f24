"""A run's live creatives, with their predicted shares."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.features.creatives import live_creatives
from acq_tasks.model import creatives as model
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.scoring.creative_curves import in_staying_order
from acq_tasks.storage.artifacts import file_exists
from acq_tasks.storage.database import shard_buckets
from acq_tasks.storage.records import read_record
from acq_tasks.storage.tables import read_table

FILE = "creatives.parquet"
#: Adding up a week of this many creatives takes about 0.3 GiB.
_CREATIVES_AT_ONCE = 400_000


def creative_model(run: Run) -> model.CreativeModel | None:
    """Return what the run learned about creatives. None for a counted log, or format 3."""
    return read_record(run.folder("train_model") / model.FILE, model.CreativeModel)


def stored_creatives(run: Run, shard: int) -> pa.Table | None:
    path = run.folder("score_quotas", shard) / FILE
    return read_table(path) if file_exists(path) else None


def ranked_creatives(run: Run, shard: int) -> pa.Table:
    """Return the shard's creatives as ``score_quotas`` ranked them, or else rank them now."""
    stored = stored_creatives(run, shard)
    return rank_creatives(run, shard) if stored is None else stored


def rank_creatives(run: Run, shard: int) -> pa.Table:
    """Read the last week's creatives, and list the live ones by pair, in their order of staying.

    The columns are ``pair``, ``unit``, ``creative_id``, ``share``, ``age``, ``is_oldest``, ``new``
    and ``daily_revenue``. The table is empty if the log only counts its creatives.
    """
    learned = creative_model(run) or model.CreativeModel()
    units = artifacts.units(run, shard).select(["pair", "campaign_id", "unit_id"])
    pairs = artifacts.candidates(run, shard, ["account_id", "photo_id", "days_since_seen"])
    for name, cells in zip(pairs.column_names, pairs.take(units["pair"]).columns, strict=True):
        units = units.append_column(name, cells)
    days, buckets = artifacts.partitions(run), shard_buckets(shard, run.shards)
    parts = run.features.current_creatives // run.shards // _CREATIVES_AT_ONCE + 1
    step = math.ceil(len(buckets) / parts)
    live = pa.concat_tables(
        live_creatives(days, run.day, buckets[start : start + step], units, learned.decay)
        for start in range(0, len(buckets), step)
    )
    is_new = pc.and_not(pc.less_equal(live["age"], model.NEW_DAYS), live["is_oldest"])
    days_live = live["age"].to_numpy() - live["days_since_seen"].to_numpy() + 1
    columns = {
        **{name: live[name] for name in ("pair", "unit", "creative_id", "age", "is_oldest")},
        "new": is_new,
        "share": learned.shares(live),
        "daily_revenue": (live["total_revenue"].to_numpy() / days_live).astype(np.float32),
    }
    return in_staying_order(pa.table(columns))
