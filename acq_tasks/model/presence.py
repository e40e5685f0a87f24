"""The chance that a candidate is still running on the day, whatever its quota."""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.model.encoder import column

_GAPS, _TIERS = 3, 3


def fit_presence(samples: pa.Table, revenue_unit: float) -> list[float]:
    """Estimate the share of each cell that is present, as if it had two more present samples."""
    cell, weight = _cells(samples, revenue_unit), column(samples, "weight")
    present = np.bincount(cell, weight * (column(samples, "quota") > 0), _GAPS * _TIERS)
    return [float(x) for x in (present + 2) / (np.bincount(cell, weight, _GAPS * _TIERS) + 2)]


def presence(shares: list[float], table: pa.Table, revenue_unit: float) -> Floats:
    return np.array(shares, np.float32)[_cells(table, revenue_unit)]


def _cells(table: pa.Table, revenue_unit: float) -> Ints:
    """Sort pairs into cells, by days since last seen and by earning nothing, little or much."""
    gap = np.minimum(table["days_since_seen"].to_numpy(), _GAPS).astype(np.int64) - 1
    rate = column(table, "revenue_14") / column(table, "days_14")
    return np.asarray(gap * _TIERS + (rate > 0) + (rate > revenue_unit))
