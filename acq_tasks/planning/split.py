"""Split each pair's quota over its units."""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints, places
from acq_tasks.core.errors import AcqError

# One bad week should not strip a unit: this part of the share follows its present creatives.
_INERTIA = 0.25


def split_quotas(quotas: Ints, pair: Ints, revenue: Floats, current: Ints) -> Ints:
    """Return whole quotas (U,) that sum exactly to each pair's, by largest remainder.

    Every unit keeps one creative if the pair's quota allows. The rest follows recent revenue.
    Earlier units win ties.

    Args:
        quotas: (N,) the pairs' quotas.
        pair: (U,) each unit's pair, ascending; every pair has a unit.
        revenue: (U,) each unit's recent revenue from the pair.
        current: (U,) each unit's present creatives of the pair.
    """

    def total(per_unit: Floats | Ints) -> Floats:
        return np.asarray(np.bincount(pair, per_unit, len(quotas))[pair], float)

    def share(weight: Floats | Ints, otherwise: Floats) -> Floats:
        sums = total(weight)
        return np.where(sums > 0, weight / np.where(sums > 0, sums, 1), otherwise)

    units = total(np.ones(len(pair)))
    present = share(current, 1 / units)
    wanted = _INERTIA * present + (1 - _INERTIA) * share(np.maximum(revenue, 0), present)
    floor = (quotas[pair] >= units).astype(np.int64)
    above_floor = share(np.maximum(wanted * quotas[pair] - floor, 0), 1 / units)
    exact = floor + above_floor * (quotas[pair] - floor * units)
    return _by_largest_remainder(exact, pair, quotas)


def with_additions(staying: Ints, additions: Ints, pair: Ints, wanted: Ints) -> Ints:
    """Add each pair's ``additions`` (N,) to the units that fall short of their ``wanted`` split."""
    lacking = np.maximum(wanted - staying, 0)
    exact = additions[pair] * lacking / np.maximum(np.bincount(pair, lacking), 1)[pair]
    return staying + _by_largest_remainder(exact, pair, additions)


def check_split(quotas: Ints, pair: Ints, split: Ints) -> None:
    """Require that each pair's units add up to its quota."""
    if (split < 0).any() or (np.bincount(pair, split, len(quotas)) != quotas).any():
        raise AcqError(
            "The plan's units do not add up to their pairs' quotas. Nothing was published. Please "
            "report this, with the output of `acq check`."
        )


def within_copies(split: Ints, pair: Ints, revenue: Floats, most: int) -> Ints:
    """Move what a unit has above ``most`` to its pair's other units, the best earner first.

    A pair whose quota does not fit gets the lowest limit that holds it.
    """
    limit = np.maximum(most, np.ceil(np.bincount(pair, split) / np.bincount(pair)))[pair]
    kept = np.minimum(split, limit).astype(np.int64)
    order = np.lexsort((-revenue, pair))
    room = (limit - kept)[order].astype(np.int64)
    room_before = np.cumsum(room) - room
    room_before -= room_before[np.searchsorted(pair, pair)]
    excess = np.bincount(pair, split - kept).astype(np.int64)[pair]
    kept[order] += np.clip(excess - room_before, 0, room)
    return kept


def _by_largest_remainder(exact: Floats, pair: Ints, totals: Ints) -> Ints:
    """Round the units' ``exact`` numbers so that they add up to their pairs' ``totals``."""
    whole: Ints = np.floor(exact + 1e-9).astype(np.int64)
    order = np.lexsort((whole - exact, pair))
    whole[order] += places(pair) < (totals - np.bincount(pair, whole, len(totals)))[pair]
    return whole
