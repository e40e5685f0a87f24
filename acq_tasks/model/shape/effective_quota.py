"""A pair's past quotas, with each young creative counted for what it yields at its age.

Otherwise a new creative's slow first days would be taken for its worth, and the shape would come
out too flat.
"""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats
from acq_tasks.features.windows import past_quotas
from acq_tasks.model.creatives import CreativeModel

_SLOW_START = "slow_start"


def with_slow_start(samples: pa.Table, creatives: CreativeModel | None) -> pa.Table:
    """Note on each sample what a creative lacks on its first day. A counted log cannot tell."""
    lack = 1 - creatives.first_day_yield if creatives else 0
    return samples.append_column(_SLOW_START, [np.full(len(samples), lack, np.float32)])


def effective_quotas(samples: pa.Table) -> Floats:
    """Return each sample's quota on its day and on those before it, newest first: (N, 15)."""
    quotas = np.column_stack([samples["quota"].to_numpy(), past_quotas(samples)]).astype(float)
    if _SLOW_START not in samples.column_names:
        return quotas
    lack = samples[_SLOW_START].to_numpy()
    before, unsettled = quotas[:, -1].copy(), np.zeros(len(quotas))
    for today in quotas.T[::-1]:
        # A pair's first creatives have no older ones to be compared with, so they count in full.
        added = np.maximum(today - before, 0) * (before > 0)
        unsettled = np.minimum(unsettled / 2 + added, today)
        before = np.where(today > 0, today, before)
        today -= lack * unsettled
    return quotas
