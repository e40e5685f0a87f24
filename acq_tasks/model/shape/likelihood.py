"""The Gaussian likelihood that a set of samples gives each group's log shape.

Array shapes here: N samples, G groups of pairs, K knots, and S members of the family.
"""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS


def knot_weights(quotas: Floats | Ints) -> Floats:
    """Compute interpolation weights, (N,) -> (N, K): a curve at a quota is ``weights @ values``.

    A quota need not be whole. One between 0 and 1 counts as 1, and 0 has no weights.
    """
    distinct, which = np.unique(np.asarray(quotas, float), return_inverse=True)
    weights = np.column_stack([np.interp(distinct, KNOTS, knot) for knot in np.eye(len(KNOTS))])
    return np.asarray((weights * (distinct > 0)[:, None]).take(which, 0))


@dataclass(frozen=True)
class Likelihood:
    """A Gaussian: log L(t) = ``linear @ t - t @ precision @ t / 2`` for a log shape t."""

    precision: Floats  #: (G, K, K)
    linear: Floats  #: (G, K)

    @classmethod
    def flat(cls, groups: int) -> "Likelihood":
        """Return the likelihood of no data."""
        return cls(np.zeros((groups, len(KNOTS), len(KNOTS))), np.zeros((groups, len(KNOTS))))

    @classmethod
    def linearised(
        cls, log_shapes: Floats, group: Ints, gradient: Floats, weight: Floats, residual: Floats
    ) -> "Likelihood":
        """Build it from the model ``residual = gradient @ (true log shape - log_shapes) + noise``.

        Args:
            log_shapes: (G, K) the point of linearisation.
            group: (N,) each sample's group, ascending.
            gradient: (N, K)
            weight: (N,) 1 / the variance of the noise.
            residual: (N,)
        """
        total, ends = cls.flat(len(log_shapes)), np.searchsorted(group, range(len(log_shapes) + 1))
        for at, shape in enumerate(log_shapes):
            rows = slice(ends[at], ends[at + 1])
            weighted = gradient[rows].T * weight[rows]
            total.precision[at] = weighted @ gradient[rows]
            total.linear[at] = weighted @ residual[rows] + total.precision[at] @ shape
        return total

    @property
    def information(self) -> Floats:
        """The (G,) Fisher information: 1 / the variance of each group's mean elasticity."""
        return np.asarray(self.precision @ np.log(KNOTS) @ np.log(KNOTS))

    def __add__(self, other: "Likelihood") -> "Likelihood":
        """Combine the likelihoods of two independent sets of samples."""
        return Likelihood(self.precision + other.precision, self.linear + other.linear)

    def scaled(self, factor: Floats | float) -> "Likelihood":
        """Return the likelihood as if each group had ``factor`` (G,) times as many samples."""
        each = np.reshape(factor, (-1, 1))
        return Likelihood(self.precision * each[..., None], self.linear * each)

    def debiased(self, bias: Floats) -> "Likelihood":
        """Correct for samples that show each log shape plus ``bias`` (K,)."""
        return Likelihood(self.precision, self.linear - self.precision @ bias)

    def log_at(self, log_shapes: Floats) -> Floats:
        """Compute the log likelihood of each shape for each group: (S, K) -> (G, S)."""
        squares = (log_shapes[:, :, None] * log_shapes[:, None]).reshape(len(log_shapes), -1)
        quadratic = self.precision.reshape(len(self.linear), -1) @ squares.T
        return self.linear @ log_shapes.T - quadratic / 2
