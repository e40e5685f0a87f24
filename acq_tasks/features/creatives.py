"""What each creative delivered in the last week, from one pass over the stored days.

A creative's *record* has these columns. A day without a row, after its first, counts as 0.

- ``age``: the days since it was first seen. ``is_oldest`` says that it may be more.
- ``revenue`` and ``impressions``: sums in which each day weighs ``decay`` times the day after it.
- ``total_revenue``: the plain sum. ``least_revenue``: its smallest day above 0.
"""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import Database, open_database, past_days

WINDOW_DAYS = 7

_UNIT = "account_id, campaign_id, unit_id"
#: Grouping by this hash takes a third of the time and memory of grouping by the ids.
_KEY = f"hash({_UNIT}, photo_id, creative_id) AS key"


def live_creatives(
    partitions: Mapping[date, Partition], day: date, buckets: range, units: pa.Table, decay: float
) -> pa.Table:
    """List the creatives that were on when their pair was last seen, with their records.

    ``units`` has the candidates' units: the four ids, ``pair`` and ``days_since_seen``. Each
    creative gets those last two, its row of ``units`` as ``unit``, and its ``creative_id``.
    """
    absence = int(units["days_since_seen"].to_numpy().max(initial=1))
    files = _files(partitions, day, max(WINDOW_DAYS, absence))
    latest = past_days(_files(partitions, day, absence), day, buckets)
    with open_database() as database:
        database.register("units", units.append_column("unit", [np.arange(len(units))]))
        live = database.sql(f"""
            SELECT pair, unit, creative_id, days_since_seen, {_KEY}
            FROM ({latest}) JOIN units USING ({_UNIT}, photo_id)
            WHERE back = days_since_seen AND off IS NOT TRUE""").to_arrow_table()
        if absent := live.filter(pc.field("days_since_seen") > 1):
            live = live.filter(~pc.field("key").isin(_moved(database, absent, latest)))
        sightings = _sightings(database, files, day, buckets)
    return _with_records(live, sightings, decay, (day - min(files)).days)


def creative_samples(
    partitions: Mapping[date, Partition], day: date, buckets: range, decays: list[float], days: int
) -> dict[float, pa.Table]:
    """List the creatives that ran on each of the last ``days``, with their records before that day.

    There is a table for each of the ``decays``. ``pair`` numbers the pairs' days, and
    ``next_revenue`` and ``next_impressions`` are the day's outcome. A creative that began on that
    day has an age of 0.
    """
    files = _files(partitions, day, WINDOW_DAYS)
    oldest = (day - min(files)).days
    with open_database() as database:
        sightings = _sightings(database, files, day, buckets)
        outcomes = database.sql(f"""
            SELECT dense_rank() OVER (ORDER BY back, account_id, photo_id) - 1 AS pair, {_KEY},
                   back, 1 AS days_since_seen, greatest(revenue, 0) AS next_revenue,
                   greatest(impressions, 0) AS next_impressions
            FROM ({past_days(_files(partitions, day, days), day, buckets)})
            WHERE back < {oldest} AND (off IS NOT TRUE OR impressions > 0 OR revenue > 0)
            ORDER BY pair, key""").to_arrow_table()
    samples: dict[float, list[pa.Table]] = {decay: [] for decay in decays}
    for back in range(1, days + 1):
        earlier = sightings.filter(pc.field("back") > back)
        earlier = earlier.set_column(0, "back", pc.subtract(earlier["back"], back))
        ran = outcomes.filter(pc.field("back") == back)
        for decay, tables in samples.items():
            tables.append(_with_records(ran, earlier, decay, oldest - back))
    return {decay: pa.concat_tables(tables) for decay, tables in samples.items()}


def _files(partitions: Mapping[date, Partition], day: date, days: int) -> dict[date, Path]:
    return {d: each.creatives for d, each in partitions.items() if 0 < (day - d).days <= days}


def _sightings(
    database: Database, files: Mapping[date, Path], day: date, buckets: range
) -> pa.Table:
    rows, impressions = past_days(files, day, buckets), "greatest(impressions, 0) AS impressions"
    query = f"SELECT back::TINYINT AS back, {_KEY}, revenue, {impressions} FROM ({rows})"
    return database.sql(query).to_arrow_table()


def _moved(database: Database, absent: pa.Table, rows: str) -> pa.Array:
    """Return the keys of the ``absent`` ads that have since appeared under another photo."""
    database.register("absent", absent)
    keys = database.sql(f"""
        SELECT {_KEY} FROM ({rows}) SEMI JOIN absent USING (creative_id)
        GROUP BY {_UNIT}, creative_id, photo_id
        QUALIFY min(max(back)) OVER (PARTITION BY {_UNIT}, creative_id) < min(back)""")
    return keys.to_arrow_table()["key"].combine_chunks()


def _with_records(creatives: pa.Table, sightings: pa.Table, decay: float, oldest: int) -> pa.Table:
    """Add the record of each creative's ``key``. The sightings begin ``oldest`` days back."""
    weights = pa.array(decay ** np.arange(-1.0, max(oldest, 0)), pa.float32())
    discount, revenue = weights.take(sightings["back"]), sightings["revenue"]
    earned = pc.if_else(pc.greater(revenue, 0), revenue, None)
    # Each column of the record, as the function and the values that it aggregates
    parts = {
        "age": ("max", sightings["back"]),
        "revenue": ("sum", pc.multiply(earned, discount)),
        "impressions": ("sum", pc.multiply(sightings["impressions"], discount)),
        "total_revenue": ("sum", revenue),
        "least_revenue": ("min", earned),
    }
    rows = pa.table({"key": sightings["key"], **{name: v for name, (_, v) in parts.items()}})
    wanted = [(name, function) for name, (function, _) in parts.items()]
    records = rows.group_by("key", use_threads=False).aggregate(wanted)
    places = pc.index_in(creatives["key"], records["key"].combine_chunks())
    for name, function in wanted:
        cells = records[f"{name}_{function}"].take(places)
        creatives = creatives.append_column(
            name, cells if function == "min" else cells.fill_null(0)
        )
    return creatives.append_column("is_oldest", pc.equal(creatives["age"], oldest))
