"""What some data says about shapes, as a Gaussian likelihood for each group of pairs."""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, MAX_QUOTA, Curves

#: (quota, K) each knot's part in a curve's value at each whole quota
KNOT_SHARES = (
    Curves(KNOTS, np.eye(len(KNOTS))).at(np.tile(np.arange(MAX_QUOTA + 1), (len(KNOTS), 1))).T
)


def knot_shares(quotas: Ints) -> Floats:
    return np.asarray(KNOT_SHARES.take(quotas, 0, mode="clip"))


@dataclass(frozen=True)
class Evidence:
    """A log shape ``t`` (K,) has the log likelihood ``pull @ t - t @ precision @ t / 2``."""

    precision: Floats  #: (G, K, K)
    pull: Floats  #: (G, K)

    @classmethod
    def none(cls, groups: int) -> "Evidence":
        return cls(np.zeros((groups, len(KNOTS), len(KNOTS))), np.zeros((groups, len(KNOTS))))

    @classmethod
    def around(
        cls, log_shapes: Floats, group: Ints, moves: Floats, weight: Floats, residual: Floats
    ) -> "Evidence":
        """From samples whose ``residual`` under ``log_shapes`` (G, K) is ``moves`` (N, K) times
        that shape's error, plus noise of variance 1 / ``weight``. ``group`` is ascending.
        """
        found, ends = cls.none(len(log_shapes)), np.searchsorted(group, range(len(log_shapes) + 1))
        for at, shape in enumerate(log_shapes):
            rows = slice(ends[at], ends[at + 1])
            weighted = moves[rows].T * weight[rows]
            found.precision[at] = weighted @ moves[rows]
            found.pull[at] = weighted @ residual[rows] + found.precision[at] @ shape
        return found

    @property
    def information(self) -> Floats:
        """(G,) 1 / the variance of each group's mean elasticity."""
        return np.asarray(self.precision @ np.log(KNOTS) @ np.log(KNOTS))

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.precision + other.precision, self.pull + other.pull)

    def scaled(self, factor: Floats | float) -> "Evidence":
        """As if from ``factor`` (G,) times as many samples."""
        each = np.reshape(factor, (-1, 1))
        return Evidence(self.precision * each[..., None], self.pull * each)

    def without(self, bias: Floats) -> "Evidence":
        """For data that shows each log shape plus ``bias`` (K,)."""
        return Evidence(self.precision, self.pull - self.precision @ bias)

    def blurred(self, covariance: Floats) -> "Evidence":
        """For data that shows each log shape plus noise of this (K, K) covariance."""
        damping = np.linalg.inv(np.eye(len(covariance)) + self.precision @ covariance)
        return Evidence(damping @ self.precision, (damping @ self.pull[..., None])[..., 0])

    def log_likelihoods(self, log_shapes: Floats) -> Floats:
        """(S, K) -> (G, S)"""
        squares = (log_shapes[:, :, None] * log_shapes[:, None]).reshape(len(log_shapes), -1)
        return self.pull @ log_shapes.T - self.precision.reshape(len(self.pull), -1) @ squares.T / 2
