"""The decision rule: what it is worth to move a pair from its current quota c to a quota q.

    value(q) = (S + lambda * e)(q) - (S + lambda * e)(c) - the cost of a cut

S is the pair's curve: the mean over the posterior of its shape, so a gain that is unlikely but
large counts for what it is worth. The exploration bonus e is S times the relative standard error of
the pair's level, so S + lambda * e is an upper confidence bound.

A cut costs ``change_cost`` times the revenue that it gives up. Each creative that it stops also
counts as giving up a little more, since even an idle one takes work to replace. Without that, the
faintest chance of a gain would move half of the creatives on a platform where they add nothing.
"""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import Curves
from acq_tasks.core.priors import PRIORS


def cutting_curves(curves: Curves, revenue_per_creative: float) -> Floats:
    """Return the (N, K) curves along which a cut is counted, before ``change_cost``."""
    stopping = PRIORS.stopping_cost * revenue_per_creative * curves.knots
    return np.asarray(curves.values + stopping.astype(np.float32))


def revenue_per_creative(samples: pa.Table) -> float:
    """Estimate what the platform's average creative earns in a day, from weighted samples."""
    revenue, creatives = (
        samples["weight"].to_numpy().astype(float) @ samples[name].to_numpy()
        for name in ("revenue", "quota")
    )
    return float(revenue / creatives) if creatives else 0.0


def optimism(level_error: Floats, weight: float) -> Floats:
    """Return the (N,) factors from S to S + lambda * e, where ``weight`` is lambda."""
    return np.asarray(1 + weight * level_error, np.float32)
