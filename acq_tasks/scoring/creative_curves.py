"""A pair's curve over its own creatives: cuts give up the weakest, and raises add fresh ones.

    effective quota(q) = c * share(q)     for q <= c
                       = c + f * (q - c)  for q > c
    S(q) = the pair's curve at its effective quota

c is the current quota, share(q) is what the q creatives that would stay earn of the pair's revenue,
and f is a fresh creative's worth. With equal creatives and f = 1, that is the pair's curve itself.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.core.curves import MAX_QUOTA, Curves

#: Shares are added up as whole multiples of 1 / this, so that no sum depends on the shard.
_WHOLE = 2**36
#: The creatives between two knots are stopped together, and a weak one can take a strong along.
_MORE_KNOTS = [5, 7, 10, 14, 20]


def in_staying_order(creatives: pa.Table) -> pa.Table:
    """Sort by pair, and within it the new ones first, and then the strongest."""
    keys = [(name, "descending") for name in ("new", "share", "creative_id", "unit")]
    return creatives.take(pc.sort_indices(creatives, [("pair", "ascending"), *keys]))


def is_named(creatives: pa.Table, current: Ints) -> Mask:
    """Mark the pairs whose every live creative is listed. The log only counts the others'."""
    counts = np.bincount(creatives["pair"].to_numpy(), minlength=len(current))
    return np.asarray((counts == current) & (current > 0))


def over_creatives(curves: Curves, current: Ints, creatives: pa.Table, fresh: float) -> Curves:
    """Return the curves over the ``creatives``, which are ``in_staying_order``."""
    if not is_named(creatives, current).any():
        return curves
    knots = np.union1d(curves.knots, _MORE_KNOTS)
    values = _at_effective(curves, _effective_quotas(knots, current, creatives, fresh))
    return Curves(knots, values.astype(np.float32)).through(current, curves.at(current))


def fresh_revenue(curves: Curves, current: Ints, fresh: float) -> Floats:
    """Return what one fresh creative adds to each pair, by curves of equal creatives."""
    start = np.minimum(current, MAX_QUOTA - 1)
    return np.asarray(fresh * (curves.at(start + 1) - curves.at(start)), np.float32)


def without_take_up(curves: Curves, current: Ints, creatives: pa.Table) -> Curves:
    """Return curves along which a cut loses all that the stopped creatives are predicted to earn.

    ``curves`` are ``over_creatives``. Those of pairs whose creatives are only counted stay.
    """
    now, named = curves.at(current), is_named(creatives, current)[:, None]
    effective = _effective_quotas(curves.knots, current, creatives, fresh=1)
    losing_all = now[:, None] * effective / np.maximum(current, 1)[:, None]
    values = np.where(named, losing_all, curves.values).astype(np.float32)
    return Curves(curves.knots, values).through(current, now)


def _effective_quotas(knots: Ints, current: Ints, creatives: pa.Table, fresh: float) -> Floats:
    """Return each pair's effective quota at each knot: (N, K)."""
    now, named = current[:, None], is_named(creatives, current)[:, None]
    shares = np.rint(creatives["share"].to_numpy().astype(float) * _WHOLE).astype(np.int64)
    sums = np.append(0, np.cumsum(shares))
    first = np.searchsorted(creatives["pair"].to_numpy(), np.arange(len(current)))[:, None]
    staying = (sums[first + np.minimum(knots, now) * named] - sums[first]) / _WHOLE
    effective = np.where(knots < now, now * staying, now + fresh * (knots - now))
    return np.where(named, effective, knots)


def _at_effective(curves: Curves, effective: Floats) -> Floats:
    """Continue each curve below a quota of 1, with the elasticity that it has from 1 to 2."""
    one, two = np.maximum(curves.values[:, :2], 1e-30).T[..., None]
    below_one = np.minimum(effective, 1) ** np.log2(np.maximum(two / one, 1))
    return np.asarray(curves.at(effective) * below_one)
