"""The family of shapes that a curve may have, and their prior probabilities.

A shape's *elasticity* is d log(revenue) / d log(quota). In this family it is

    initial / (1 + (quota / half_quota) ** sharpness)

That spans flat curves, log(1 + quota), smooth saturation and plateaus, and every member rises and
is concave. The family is a finite grid over the three parameters, so the posterior is exact.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS
from acq_tasks.core.priors import PRIORS

LOG_KNOTS = np.log(KNOTS)


@dataclass(frozen=True)
class Family:
    """S shapes, each given at the K knots."""

    log_shapes: Floats  #: (S, K), each 0 at a quota of 1
    prior: Floats  #: (S,)
    distances: Floats  #: (S, S) mean squared difference of elasticity

    def transition(self, spread: float) -> Floats:
        """Return the (S, S) probability of a group's shape (column), given its parent's (row)."""
        near = self.prior * np.exp(np.maximum(-self.distances / (2 * spread**2), -40))
        return np.asarray(near / near.sum(1, keepdims=True))


@cache
def family() -> Family:
    median, log_spread = PRIORS.half_elasticity_quota
    half_quotas = [
        (quota, np.exp(-(np.log(quota / median) ** 2) / (2 * log_spread**2)))
        for quota in np.geomspace(0.7, 90, 15)
    ]
    grid = np.array(list(product(PRIORS.initial_elasticity, PRIORS.sharpness, half_quotas)))
    (initial, sharpness, half_quota), weights = grid[..., 0].T[..., None], grid[..., 1].prod(1)
    # The integral of the elasticity over log(quota)
    rising = -initial / sharpness * np.log1p((half_quota / KNOTS) ** sharpness)
    elasticity_at_100 = (initial / (1 + (100 / half_quota) ** sharpness)).ravel()
    allowed = elasticity_at_100 <= PRIORS.max_elasticity_at_100

    flat, weights = PRIORS.flat_probability, weights[allowed]
    log_shapes = np.vstack([np.zeros(len(KNOTS)), (rising - rising[:, :1])[allowed]])
    prior = np.append(flat, (1 - flat) * weights / weights.sum())

    slopes = np.diff(log_shapes) / np.diff(LOG_KNOTS)
    squares = (slopes**2).sum(1)
    distances = (squares[:, None] + squares - 2 * slopes @ slopes.T) / slopes.shape[1]
    return Family(log_shapes, prior, np.maximum(distances, 0))
