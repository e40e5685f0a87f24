"""Check a finished plan before it can be published."""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.errors import AcqError

_CURE = "Nothing was published. Please report this, with the output of `acq check`."


def check_split(quotas: Ints, pair: Ints, split: Ints) -> None:
    """Require that each pair's units add up to its quota."""
    if (split < 0).any() or (np.bincount(pair, split, len(quotas)) != quotas).any():
        raise AcqError(f"The plan's units do not add up to their pairs' quotas. {_CURE}")


def check_deactivations(plan: pa.Table, live: pa.Table, leaving: Mask) -> None:
    """No ``leaving`` creative out-earns one that stays in its ``row`` of the plan, unless new."""
    row, revenue = live["row"].to_numpy(), live["daily_revenue"].to_numpy()
    best_leaving = np.full(len(plan), -np.inf, revenue.dtype)
    np.maximum.at(best_leaving, row[leaving], revenue[leaving])
    wronged = ~leaving & ~live["new"].to_numpy() & (revenue < best_leaving[row])
    for staying in np.flatnonzero(wronged):
        best = np.argmax(np.where(leaving & (row == row[staying]), revenue, -np.inf))
        names = live["creative_id"].take([best, staying]).to_pylist()
        account = plan["account_id"][row[staying]].as_py()
        raise AcqError(
            f"The plan would deactivate {names[0]!r} of account {account!r}, which earns more than "
            f"{names[1]!r}, which it keeps. {_CURE}"
        )
