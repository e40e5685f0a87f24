"""The shapes that a curve may have, and how likely each is before any log is seen.

A shape's *elasticity* is d log(revenue) / d log(quota). Here it starts at ``start`` and falls to
half of that at ``reach``: ``start / (1 + (quota / reach) ** sharpness)``. That spans flat curves,
log(1 + quota), smooth saturation and plateaus, and every member rises and is concave.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS

LOG_KNOTS = np.log(KNOTS)

#: Each value with its prior weight. Headline tests show starts as low as 0.2.
_STARTS = {0.05: 1, 0.1: 1, 0.17: 1, 0.25: 1, 0.35: 1, 0.5: 1.5, 0.65: 2, 0.8: 3, 1.0: 3}
_SHARPNESS = {0.5: 2, 0.75: 2, 1.0: 2, 1.4: 1.5, 2.0: 1, 3.0: 0.5, 8.0: 1}
_REACHES = np.geomspace(0.7, 90, 15)
_USUAL_REACH, _REACH_SPREAD = 8.0, 1.3
_CHANCE_OF_FLAT = 0.08
#: Returns do diminish: at this quota, no shape has a higher elasticity than this.
_CROWDED, _CROWDED_ELASTICITY = 100, 0.35


@dataclass(frozen=True)
class Family:
    log_shapes: Floats  #: (S, K), each 0 at a quota of 1
    prior: Floats  #: (S,)
    distances: Floats  #: (S, S) mean squared difference of elasticity

    def kernel(self, width: float) -> Floats:
        """(S, S) the chance of a group's shape (column) given its parent's (row)."""
        near = self.prior * np.exp(np.maximum(-self.distances / (2 * width**2), -40))
        return np.asarray(near / near.sum(1, keepdims=True))


@cache
def family() -> Family:
    start, sharpness, reach = np.array(list(product(_STARTS, _SHARPNESS, _REACHES))).T[..., None]
    weights = np.outer(list(_STARTS.values()), list(_SHARPNESS.values()))[..., None] * np.exp(
        -(np.log(_REACHES / _USUAL_REACH) ** 2) / (2 * _REACH_SPREAD**2)
    )
    # The integral of the elasticity over log(quota)
    rising = -start / sharpness * np.log1p((reach / KNOTS) ** sharpness)
    log_shapes = np.vstack([np.zeros(len(KNOTS)), rising - rising[:, :1]])
    possible = (start / (1 + (_CROWDED / reach) ** sharpness)).ravel() <= _CROWDED_ELASTICITY
    weights, log_shapes = weights.ravel()[possible], log_shapes[np.append(True, possible)]
    prior = np.append(_CHANCE_OF_FLAT, (1 - _CHANCE_OF_FLAT) * weights / weights.sum())
    slopes = np.diff(log_shapes) / np.diff(LOG_KNOTS)
    squares = (slopes**2).sum(1)
    distances = (squares[:, None] + squares - 2 * slopes @ slopes.T) / slopes.shape[1]
    return Family(log_shapes, prior, np.maximum(distances, 0))
