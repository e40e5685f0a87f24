"""What the sharded solver's two passes learn of a shard. Neither holds its curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from acq_tasks.allocation.solver.frontier import Frontier
from acq_tasks.allocation.solver.hulls import BINS
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA

#: Steps this many creatives either side of the budget are sorted exactly.
_MARGIN = 4 * MAX_QUOTA


@dataclass(frozen=True)
class Counts:
    """A histogram of the steps by slope. The three columns are those of a ``Frontier``."""

    floors: Floats  #: (3,) before any step
    bins: Ints  #: (B,) those that have a step, ascending
    sums: Floats  #: (B, 3)

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        sums = np.zeros((BINS, 3))
        for part in parts:
            sums[part.bins] += part.sums
        used = np.flatnonzero(sums[:, 0])
        return cls(np.sum([part.floors for part in parts], axis=0), used, sums[used])

    @property
    def frontier(self) -> Frontier:
        steepest_first = np.cumsum(self.sums[::-1], axis=0)
        return Frontier(*(np.vstack([np.zeros(3), steepest_first]) + self.floors).T)

    def window(self, budget: int) -> tuple[int, int]:
        """Return the lowest and highest bin in which the budget may run out; -1 is below all."""
        around = budget - self.floors[0] + np.array([_MARGIN, -_MARGIN])
        places = np.searchsorted(np.cumsum(self.sums[::-1, 0]), around, side="right")
        lowest, highest = np.append(self.bins[::-1], -1)[places].tolist()
        return lowest, highest


@dataclass(frozen=True)
class Taken:
    window: tuple[int, int]
    quotas: Ints  #: (N,) after every step above the window
    value: float
    rows: Ints  #: (S,) the steps in the window
    sizes: Ints
    slopes: Floats
    values_of: Callable[[Ints], Values]  #: For any of ``rows``
