"""Each pair's floor and ceiling, and the limit that set them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.configuration.settings import AllocationSettings
from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.columns import pair_keys
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.errors import InputError
from acq_tasks.core.limit_row import LimitRow

#: Unless ``allocation.max_growth`` is set, a pair may double in a day, or add this share of the
#: platform's creatives. That bounds how much of the budget can ride on one pair's curve.
_DEFAULT_GROWTH, _PLATFORM_SHARE = 2, 0.005


@dataclass(frozen=True)
class Bounds:
    """The fewest and the most creatives that each pair may get; (N,) each."""

    floor: Ints
    ceiling: Ints
    floor_by: Ints  #: A ``Limit``
    ceiling_by: Ints

    def set_floor(self, where: Mask | Ints, quotas: Ints, by: Limit) -> None:
        self.floor[where], self.floor_by[where] = quotas[where], by

    def set_ceiling(self, where: Mask | Ints, quotas: Ints, by: Limit) -> None:
        self.ceiling[where], self.ceiling_by[where] = quotas[where], by

    def pin(self, where: Mask | Ints, quotas: Ints, by: Limit) -> None:
        self.set_floor(where, quotas, by)
        self.set_ceiling(where, quotas, by)


class LimitTable:
    """Rows of a file, matched against one shard after another."""

    def __init__(self, rows: Sequence[LimitRow]) -> None:
        self.rows, self.matched = rows, np.zeros(len(rows), bool)
        # The extra last entry answers the index -1: no row, so no limit.
        self.low, self.high = (
            np.array([-1 if value is None else value for value in [*values, None]])
            for values in ([row.low for row in rows], [row.high for row in rows])
        )
        self._accounts = pa.array([row.account_id for row in rows], pa.string())
        self._photos = pa.array([row.photo_id for row in rows], pa.string())

    def find(self, accounts: pa.Array, photos: pa.Array | None = None) -> Ints:
        """Find the row for each pair or, with no photos, for each whole account; -1 if none."""
        if photos is None:
            given, known = accounts, pc.if_else(self._photos.is_null(), self._accounts, None)
        else:
            given = pair_keys(pa.table({"account_id": accounts, "photo_id": photos}))
            known = pair_keys(pa.table({"account_id": self._accounts, "photo_id": self._photos}))
        found = np.asarray(pc.index_in(given, known).fill_null(-1).to_numpy())
        self.matched[found[found >= 0]] = True
        return found

    def unmatched(self) -> list[LimitRow]:
        return [self.rows[at] for at in np.flatnonzero(~self.matched).tolist()]


def growth_ceiling(current: Ints, max_growth: float | None, platform_creatives: int) -> Ints:
    """Return the most creatives that each pair may have tomorrow."""
    ceiling = np.ceil(np.maximum(current, 1) * (max_growth or _DEFAULT_GROWTH))
    if max_growth is None:
        ceiling = np.maximum(ceiling, current + int(_PLATFORM_SHARE * platform_creatives))
    return np.asarray(np.minimum(ceiling, MAX_QUOTA), np.int32)


def pair_bounds(
    pairs: pa.Table,
    limits: AllocationSettings,
    platform_creatives: int,
    overrides: LimitTable,
    control: Mask,
    own: Ints | None = None,
    copies_seen: Ints | None = None,
) -> Bounds:
    """Apply the limits in order, each overruling the earlier ones.

    First come the general settings, then the overrides for whole accounts, then those for single
    pairs. Last, a pair in the ``control`` arm is pinned to its ``own`` quota, by default the
    current one. ``copies_seen`` is a small log's ceiling on each pair.
    """
    current = pairs["current_quota"].to_numpy()
    bounds = Bounds(
        np.full(len(pairs), limits.min_quota, np.int32),
        np.full(len(pairs), limits.max_quota, np.int32),
        np.full(len(pairs), Limit.MIN_QUOTA, np.uint8),
        np.full(len(pairs), Limit.MAX_QUOTA, np.uint8),
    )
    if (change := limits.max_daily_change) is not None:
        bounds.set_floor(current - change > bounds.floor, current - change, Limit.MAX_DAILY_CHANGE)
        bounds.set_ceiling(
            current + change < bounds.ceiling, current + change, Limit.MAX_DAILY_CHANGE
        )
    growth = growth_ceiling(current, limits.max_growth, platform_creatives)
    growth = np.maximum(growth, bounds.floor)
    bounds.set_ceiling(growth < bounds.ceiling, growth, Limit.MAX_GROWTH)
    if copies_seen is not None:
        most = np.maximum(np.maximum(copies_seen, current), bounds.floor)
        bounds.set_ceiling(most < bounds.ceiling, most, Limit.COPIES_SEEN)
    if overrides.rows:
        accounts, photos = (pairs[name].combine_chunks() for name in ("account_id", "photo_id"))
        for found in (overrides.find(accounts), overrides.find(accounts, photos)):
            low, high = overrides.low[found], overrides.high[found]
            bounds.set_floor(low >= 0, low, Limit.OVERRIDES)
            bounds.set_ceiling(high >= 0, high, Limit.OVERRIDES)
            bounds.set_ceiling((low >= 0) & (low > bounds.ceiling), low, Limit.OVERRIDES)
            bounds.set_floor((high >= 0) & (high < bounds.floor), high, Limit.OVERRIDES)
    bounds.pin(control, current if own is None else own, Limit.CONTROL)
    for row in (clashes := np.flatnonzero(bounds.floor > bounds.ceiling))[:1]:
        raise InputError(
            f"The limits conflict for {len(clashes):,} pair(s). {name_pair(pairs, row)} has "
            f"{current[row]} creatives now: {Limit(bounds.floor_by[row]).setting} needs at least "
            f"{bounds.floor[row]}, and {Limit(bounds.ceiling_by[row]).setting} allows at most "
            f"{bounds.ceiling[row]}. Loosen one, or give the pair a row in allocation.overrides."
        )
    return bounds


def floor_causes(floor_by: Ints) -> str:
    return " and ".join(Limit(code).setting for code in np.unique(floor_by))


def name_pair(pairs: pa.Table, row: int) -> str:
    return (
        f"Photo {pairs['photo_id'][row].as_py()!r} of account {pairs['account_id'][row].as_py()!r}"
    )
