"""The last move of both solvers: hand out hull steps, the steepest first, while they fit."""

from dataclasses import dataclass

import numpy as np

from acq_tasks.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Filling:
    order: Ints  #: (S,) all steps, the steepest first; the earlier one on ties
    count: int  #: How many of them fit
    price: float | None  #: The slope of the first that does not; None if all do
    spare: int  #: Creatives left over

    @property
    def taken(self) -> Ints:
        return self.order[: self.count]

    def marginal(self, reach: int) -> Ints:
        """Return the steps within ``reach`` of the first that does not fit."""
        return self.order[max(self.count - reach, 0) : self.count + reach]


def fill(sizes: Ints, slopes: Floats, room: int) -> Filling:
    """Take steps one by one, since a price alone would strand budget when many tie at it."""
    order = np.argsort(-slopes, kind="stable")
    count = int(np.searchsorted(np.cumsum(sizes[order]), room, side="right"))
    price = float(slopes[order[count]]) if count < len(order) else None
    return Filling(order, count, price, room - int(sizes[order[:count]].sum()))
