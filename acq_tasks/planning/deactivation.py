"""Name the creatives that a unit should deactivate: the weakest first, and new ones last."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.grouping import Grouping
from acq_tasks.core.id_columns import row_hashes
from acq_tasks.ingest.store.row_files import concatenated
from acq_tasks.storage.tables import read_buckets

WINDOW_DAYS = 7
#: A creative first seen this recently has not had its chance yet.
NEW_DAYS = 3

_UNIT = ["account_id", "campaign_id", "unit_id", "photo_id"]
_AD = ["account_id", "campaign_id", "unit_id", "creative_id"]


def rank_creatives(
    plan: pa.Table, creatives: Mapping[date, Path], day: date, buckets: range
) -> pa.Table:
    """The live creatives of ``plan``'s rows, by ``row`` and by ``rank`` in the order of leaving.

    ``plan`` has the four ids and ``days_since_seen``. A day on which a creative has no row, after
    its first, counts as one on which it earned nothing.
    """
    keys = pa.array(row_hashes(*plan.select(_UNIT).columns))
    since = plan["days_since_seen"].to_numpy()
    of_plan, recent, longest_absence = [], [], since.max(initial=1)
    for each, path in sorted(creatives.items()):
        rows, back = read_buckets(path, buckets), (day - each).days
        if 1 < longest_absence >= back:
            recent.append(_sightings(rows, back))
        row = _positions(row_hashes(*rows.select(_UNIT).columns), keys)
        rows = rows.drop_columns(["bucket", *_UNIT]).append_column("row", [row]).filter(row >= 0)
        of_plan.append(rows.append_column("back", [np.full(len(rows), back, np.int16)]))
    live = _live(concatenated(of_plan), since, oldest=(day - min(creatives)).days)
    if recent:
        live = live.filter(~_moved(live, plan, pa.concat_tables(recent)))
    order = ("row", "new", "daily_revenue", "daily_impressions", "creative_id")
    live = live.sort_by([(name, "ascending") for name in order])
    row = live["row"].to_numpy()
    counts = np.bincount(row)
    rank = np.arange(len(row)) - (np.cumsum(counts) - counts)[row] + 1
    return pa.table(live).append_column("rank", [rank])


def to_deactivate(plan: pa.Table, ranked: pa.Table, leaving: Mask) -> pa.Table:
    """The ``leaving`` ones of ``ranked``, with their units' ids."""
    named = ranked.filter(leaving)
    table = plan.select(_UNIT).take(named["row"])
    for name in ("creative_id", "rank", "daily_revenue", "new"):
        table = table.append_column(name, named[name])
    return table


def in_export_order(plan: pa.Table) -> pa.Table:
    return plan.sort_by([(name, "ascending") for name in _UNIT])


def _positions(hashes: Ints, keys: pa.Array) -> Ints:
    """Each hash's index in ``keys``, or -1. A unit's rows mostly stand together."""
    if not len(hashes):
        return np.zeros(0, np.int32)
    starts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    found = pc.index_in(hashes[starts], keys).fill_null(-1).to_numpy()
    return np.repeat(found, np.diff(starts, append=len(hashes)))


def _live(rows: pa.Table, since: Ints, oldest: int) -> pa.RecordBatch:
    """Of rows by day, oldest first: the creatives that were on when their pair was last seen."""
    row, back = rows["row"].to_numpy(), rows["back"].to_numpy()
    ads = Grouping(np.array(row), row[:0]).split(rows["creative_id"])
    is_on = back == since[row]
    if "off" in rows.column_names:
        is_on &= ~rows["off"].fill_null(False).to_numpy()
    live = np.zeros(len(ads.first), bool)
    live[ads.codes[is_on]] = True
    first = ads.first[live]
    days = back[first] - since[row[first]] + 1
    revenue, impressions = (ads.sum(rows[n].to_numpy())[live] for n in ("revenue", "impressions"))
    return pa.record_batch(
        {
            "row": row[first],
            "creative_id": rows["creative_id"].take(first).combine_chunks().cast(pa.string()),
            "daily_revenue": (revenue / days).astype(np.float32),
            "daily_impressions": impressions / days,
            "new": back[first] <= min(NEW_DAYS, oldest - 1),
        }
    )


def _sightings(rows: pa.Table, back: int) -> pa.Table:
    ad = row_hashes(*rows.select(_AD).columns)
    photo = row_hashes(rows["photo_id"])
    return pa.table({"ad": ad, "photo": photo, "back": np.full(len(rows), back, np.int16)})


def _moved(live: pa.RecordBatch, plan: pa.Table, sightings: pa.Table) -> Mask:
    """An ad that has since appeared under another photo is no longer this one's to deactivate."""
    row = live["row"].to_numpy()
    since = plan["days_since_seen"].to_numpy()[row]
    gone = np.flatnonzero(since > 1)
    places = plan.select(_AD[:-1]).take(row[gone])
    ads = pa.array(row_hashes(*places.columns, live["creative_id"].take(gone)))
    arrivals = (
        sightings.filter(pc.is_in(sightings["ad"], ads))
        .group_by(["ad", "photo"], use_threads=False)
        .aggregate([("back", "max")])
        .sort_by("back_max")
    )
    # The first match is the ad's latest arrival under any photo.
    arrived = arrivals["back_max"].take(pc.index_in(ads, arrivals["ad"].combine_chunks()))
    moved = np.zeros(len(live), bool)
    moved[gone] = arrived.fill_null(since.max(initial=0)).to_numpy() < since[gone]
    return moved
