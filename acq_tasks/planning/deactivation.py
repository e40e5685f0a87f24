"""Name the creatives to deactivate: the weakest first, and new ones last.

``creatives`` has the live ones in their order of staying, with their ``pair``, their ``unit`` (a
row of the plan), their ``creative_id``, and whether they are ``new``.
"""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints, Mask, places

_UNIT = ["account_id", "campaign_id", "unit_id", "photo_id"]


def staying_by_unit(creatives: pa.Table, quotas: Ints, units: int) -> Ints:
    """Count each unit's creatives that stay if every pair keeps only its best ``quotas``."""
    pair = creatives["pair"].to_numpy()
    return np.bincount(creatives["unit"].to_numpy()[places(pair) < quotas[pair]], minlength=units)


def leaving_ranks(creatives: pa.Table) -> Ints:
    """Number each unit's creatives from 1, in their order of leaving."""
    unit = creatives["unit"].to_numpy()
    order, ranks = np.argsort(unit, kind="stable"), np.empty(len(unit), np.int64)
    ranks[order] = np.bincount(unit)[unit[order]] - places(unit[order])
    return ranks


def to_deactivate(plan: pa.Table, creatives: pa.Table, ranks: Ints, leaving: Mask) -> pa.Table:
    """List the ``leaving`` creatives with their units' ids, in the order of an export."""
    named = creatives.append_column("rank", [ranks]).filter(leaving)
    table = plan.select(_UNIT).take(named["unit"])
    for name in ("creative_id", "rank", "daily_revenue", "new"):
        table = table.append_column(name, named[name])
    return table.sort_by([(name, "ascending") for name in (*_UNIT, "rank")])
