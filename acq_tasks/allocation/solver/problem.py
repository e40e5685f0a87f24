"""A checked multiple-choice knapsack: one option per pair, within a budget of creatives."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.errors import InputError

# Sums of quotas must stay exact in 64-bit integers and in doubles.
_LARGEST_TOTAL = 2**53


@dataclass(frozen=True)
class Problem:
    values: Floats  #: (N, K)
    quotas: Ints  #: (1, K) or (N, K), ascending along K
    budget: int

    @classmethod
    def checked(cls, values: ArrayLike, budget: float, quotas: ArrayLike | None) -> Self:
        """Refuse what has no answer. Float matrices with ascending quotas are not copied.

        That the values are finite is checked later, by the solver's one read of them all.
        """
        matrix = _checked_values(values)
        sizes = _checked_quotas(quotas, matrix.shape)
        if (sizes[:, 1:] < sizes[:, :-1]).any():
            refuse_non_finite(matrix)
            order = np.argsort(sizes, axis=1, kind="stable")
            sizes, matrix = (
                np.take_along_axis(sizes, order, 1),
                np.take_along_axis(matrix, order, 1),
            )
        if math.isnan(budget):
            raise InputError("The budget is NaN. Give a number of creatives.")
        minimum = int(sizes[:, 0].sum()) * (len(matrix) if len(sizes) == 1 else 1)
        if budget < minimum:
            raise InputError(
                f"Budget {budget} is below the minimum of {minimum} ({len(matrix)} pairs, each at "
                "its smallest quota). Raise the budget, or offer a quota of 0."
            )
        return cls(matrix, sizes, math.floor(min(budget, _LARGEST_TOTAL)))

    def part(self, rows: Ints | slice, budget: int = 0) -> Self:
        """Return the problem for some of the rows. A slice of them is not copied."""
        quotas = self.quotas[rows] if len(self.quotas) > 1 else self.quotas
        return type(self)(self.values[rows], quotas, budget)

    def quotas_at(self, options: Ints) -> Ints:
        if len(self.quotas) == 1:
            return np.asarray(self.quotas[0][options])
        return self.quotas[np.arange(len(options)), options]

    def value_at(self, options: Ints) -> float:
        return float(self.values[np.arange(len(options)), options].sum(dtype=np.float64))

    def spare_at(self, options: Ints) -> int:
        return self.budget - int(self.quotas_at(options).sum())


def refuse_non_finite(values: Floats) -> None:
    for row in np.flatnonzero(~np.isfinite(values.min(1)) | ~np.isfinite(values.max(1))):
        column = np.flatnonzero(~np.isfinite(values[row]))[0]
        raise InputError(
            f"values[{row}, {column}] is {values[row, column]}. NaN and infinity cannot be "
            "ranked: give every option a finite value."
        )


def _checked_values(values: ArrayLike) -> Floats:
    try:
        matrix = np.asarray(values)
        if matrix.dtype not in (np.float32, np.float64):
            matrix = matrix.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"values must be a rectangular table of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        raise InputError(f"values must have shape (pairs, options), not {matrix.shape}.")
    return matrix


def _checked_quotas(quotas: ArrayLike | None, shape: tuple[int, ...]) -> Ints:
    if quotas is None:
        return np.arange(1, shape[1] + 1, dtype=np.int64)[None]
    sizes = np.asarray(quotas)
    if sizes.shape not in (shape, shape[1:]):
        raise InputError(f"quotas must have shape {shape[1:]} or {shape}, not {sizes.shape}.")
    whole = sizes.dtype.kind in "iu" or (sizes.dtype.kind == "f" and (sizes == sizes.round()).all())
    largest = _LARGEST_TOTAL // max(shape[0], 1)
    if not whole or (sizes.size and not 0 <= sizes.min() <= sizes.max() <= largest):
        raise InputError(f"quotas must be whole numbers of creatives, from 0 to {largest}.")
    return np.ascontiguousarray(np.atleast_2d(sizes), dtype=np.int64)
