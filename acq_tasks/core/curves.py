"""Curves on knots: straight between them, so a few numbers price every whole quota."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from acq_tasks.core.arrays import Floats, Ints

MAX_QUOTA = 200
KNOTS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, MAX_QUOTA])


class Corners(NamedTuple):
    """One more point of each curve, where it may bend between two knots; (N,) each."""

    quota: Ints
    rise: Floats  #: From 0 to 1: how much of the step between those knots lies below ``quota``


@dataclass(frozen=True)
class Curves:
    knots: Ints  #: (K,) ascending quotas
    values: Floats  #: (N, K) value of each pair at each knot
    corners: Corners | None = None

    def at(self, quotas: Ints | Floats) -> Floats:
        """Return the values at ``quotas``, (N,) or (N, M): flat past the last knot, and 0 at 0."""
        wanted = np.clip(
            quotas if quotas.ndim == 2 else quotas[:, None], self.knots[0], self.knots[-1]
        )
        right = np.searchsorted(self.knots, wanted)
        left = np.maximum(right - 1, 0)
        start, end = self.knots[left], self.knots[right]
        share = (wanted - start) / np.maximum(end - start, 1)
        if self.corners:
            corner, rise = (each[:, None] for each in self.corners)
            below = rise * (wanted - start) / np.maximum(corner - start, 1)
            above = 1 - (1 - rise) * (end - wanted) / np.maximum(end - corner, 1)
            bent = np.where(wanted <= corner, below, above)
            share = np.where((start < corner) & (corner < end), bent, share)
        low, high = (np.take_along_axis(self.values, at, 1).astype(float) for at in (left, right))
        return np.where(quotas > 0, (low + share * (high - low)).reshape(quotas.shape), 0.0)

    def through(self, quotas: Ints, values: Floats) -> Self:
        """Bend each curve between its knots, so that it has one of ``values`` at its quota."""
        right = np.searchsorted(self.knots, quotas).clip(1, len(self.knots) - 1)
        low, high = (self.values[np.arange(len(right)), at] for at in (right - 1, right))
        rise = np.divide(values - low, high - low, out=np.zeros(len(right)), where=high != low)
        return replace(self, corners=Corners(quotas, rise.clip(0, 1).astype(np.float32)))

    def up_to_corners(self) -> "Curves":
        """Return curves with no corners that agree with these up to each one's corner."""
        if not self.corners:
            return self
        (quota, rise), rows = self.corners, np.arange(len(self.values))
        right = np.searchsorted(self.knots, quota).clip(1, len(self.knots) - 1)
        start, end, values = self.knots[right - 1], self.knots[right], np.array(self.values)
        low, high = values[rows, right - 1], values[rows, right]
        extended = low + (high - low) * rise * (end - start) / np.maximum(quota - start, 1)
        values[rows, right] = np.where((start < quota) & (quota < end), extended, high)
        return Curves(self.knots, values)

    def part(self, rows: slice | Ints) -> Self:
        corners = self.corners and Corners(self.corners.quota[rows], self.corners.rise[rows])
        return replace(self, values=self.values[rows], corners=corners)
