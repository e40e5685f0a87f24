"""Apply the caps on accounts and units to one shard, or name the conflict."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.allocation.limits.bounds import Bounds, LimitTable, floor_causes, name_pair
from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.ceilings import lower_ceilings
from acq_tasks.allocation.limits.routing import Routes, new_routes, place_all
from acq_tasks.allocation.solver.sharded import Shard
from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.errors import InputError
from acq_tasks.core.threads import in_blocks

_NO_CAP = 2**62


def account_rooms(pairs: pa.Table, bounds: Bounds, caps: LimitTable, every: bool) -> Ints:
    """Return each account's first row, end row, and creatives allowed above its floors: (A, 3).

    Lists the accounts whose cap can bind or, with ``every``, all outside the control arm.
    """
    runs = pc.run_end_encode(pairs["account_id"].combine_chunks())
    ends = runs.run_ends.to_numpy().astype(np.int64)
    starts, found = np.append(0, ends[:-1]), caps.find(runs.values)
    cap = np.where(caps.high[found] < 0, _NO_CAP, caps.high[found])
    floors, ceilings = (
        np.add.reduceat(each, starts, dtype=np.int64) for each in (bounds.floor, bounds.ceiling)
    )
    steered = bounds.floor_by[starts] != Limit.CONTROL
    for at in np.flatnonzero(steered & (floors > cap))[:1]:
        row = caps.rows[found[at]]
        raise InputError(
            f"Account {row.account_id!r} is capped at {cap[at]:,} creatives ({row.where}, "
            f"allocation.account_caps), but its {ends[at] - starts[at]:,} pairs need at least "
            f"{floors[at]:,} under {floor_causes(bounds.floor_by[starts[at] : ends[at]])}. Raise "
            "the cap, or lower those."
        )
    return np.stack([starts, ends, cap - floors], 1).compress(
        steered & (every | (ceilings > cap)), 0
    )


def route(pairs: pa.Table, units: pa.Table, split: Ints, cap: int, exempt: Mask) -> Routes:
    """Fit ``split`` (a quota for each row of ``units``) under the cap, keeping each pair's sum.

    The units of ``exempt`` pairs have no cap.
    """
    pair = units["pair"].to_numpy()
    unit = np.zeros(len(pair), np.int64)
    for ids in (pairs["account_id"].take(pair), units["campaign_id"], units["unit_id"]):
        codes = ids.combine_chunks().dictionary_encode().indices.to_numpy()
        unit = np.unique(unit * len(pair) + codes, return_inverse=True)[1]
    routes = new_routes(pair, unit, len(pairs), cap)
    routes.room[unit[exempt[pair]]] = _NO_CAP
    if (row := place_all(routes, split.astype(np.int64))) >= 0:
        names = ", ".join(map(repr, units["unit_id"].filter(pair == row)[:5].to_pylist()))
        raise InputError(
            f"{name_pair(pairs, row)} cannot get its minimum: the other photos' minimums already "
            f"fill its unit(s) {names} to allocation.max_creatives_per_unit ({cap}). Raise that, "
            "or lower allocation.min_quota, the overrides, or the floor that "
            "allocation.max_daily_change sets."
        )
    return routes


def apply_caps(
    shard: Shard, bounds: Bounds, rooms: Ints, routes: Routes | None, cost: float
) -> float:
    """Lower the ceilings in place. Returns the most value that doing so can have lost."""
    values = shard.load()
    stopped_by = np.zeros(len(shard.floor), np.uint8)

    def work(rows: slice) -> float:
        own = rooms[slice(*np.searchsorted(rooms[:, 0], [rows.start, rows.stop]))]
        limits = shard.floor, shard.ceiling, cost, own, routes, stopped_by
        return lower_ceilings(values, *limits)

    # The routes have one scratch space, so they take one thread.
    count = len(stopped_by)
    lost = sum(in_blocks(work, count)) if routes is None else work(slice(0, count))
    bounds.ceiling_by[stopped_by == 1] = Limit.ACCOUNT_CAPS
    bounds.ceiling_by[stopped_by == 2] = Limit.MAX_CREATIVES_PER_UNIT
    return lost
