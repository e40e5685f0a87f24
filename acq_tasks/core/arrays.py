"""Names for the array types that the maths passes around, and ranks within groups."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def places(ascending: Ints) -> Ints:
    """Number each run of equal values from 0. They must not be negative."""
    counts = np.bincount(ascending)
    return np.asarray(np.arange(len(ascending)) - (np.cumsum(counts) - counts)[ascending])
