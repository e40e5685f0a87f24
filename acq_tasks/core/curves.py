"""Curves on knots: straight between them, so a few numbers price every whole quota."""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats, Ints

MAX_QUOTA = 200
KNOTS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, MAX_QUOTA])


@dataclass(frozen=True)
class Curves:
    knots: Ints  #: (K,) ascending quotas
    values: Floats  #: (N, K) value of each pair at each knot

    def at(self, quotas: Ints | Floats) -> Floats:
        """Value at ``quotas``, (N,) or (N, M). Flat past the last knot; 0 at a quota of 0."""
        wanted = np.clip(
            quotas if quotas.ndim == 2 else quotas[:, None], self.knots[0], self.knots[-1]
        )
        right = np.searchsorted(self.knots, wanted)
        left = np.maximum(right - 1, 0)
        share = (wanted - self.knots[left]) / np.maximum(self.knots[right] - self.knots[left], 1)
        low, high = (np.take_along_axis(self.values, end, 1).astype(float) for end in (left, right))
        return np.where(quotas > 0, (low + share * (high - low)).reshape(quotas.shape), 0.0)
