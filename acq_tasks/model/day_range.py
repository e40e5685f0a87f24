"""The range in which a pair's revenue falls on nine days out of ten.

The root of the tree gives the chance that the pair earns at all. If it does, it earns its mean
over that chance, times a ratio whose quantiles are measured on the holdout days. The tree's other
nodes cannot give that ratio: every large earner falls in its one top leaf.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from acq_tasks.core.arrays import Floats

_SHARES = np.linspace(0, 1, 101)
_ENDS = (0.05, 0.95)
_STRATA = 4


@dataclass(frozen=True)
class DayRange:
    #: Large earners vary less, so earners are put in strata by what they are expected to earn.
    edges: list[float]
    ratios: list[list[float]]  #: For each stratum, the percentiles of observed / expected

    @classmethod
    def fit(cls, mean: Floats, chance: Floats, revenue: Floats, weight: Floats) -> Self | None:
        """Measure the ratios on these samples. Return None if no sample earned."""
        earned = (revenue > 0) & (mean > 0)
        if not earned.any():
            return None
        expected, weight = _if_earning(mean, chance)[earned], weight[earned]
        edges = np.quantile(expected, np.arange(1, _STRATA) / _STRATA, method="lower")
        edges = np.unique(edges[edges < expected.max()])
        stratum, ratio = np.searchsorted(edges, expected), revenue[earned] / expected
        ratios = [
            np.quantile(ratio[rows], _SHARES, weights=weight[rows], method="inverted_cdf").tolist()
            for rows in (stratum == each for each in range(len(edges) + 1))
        ]
        return cls(edges.tolist(), ratios)

    def ends(self, mean: Floats, chance: Floats) -> Floats:
        """Return the 5th and the 95th percentile of each pair's revenue, (2, N)."""
        expected = _if_earning(mean, chance)
        among_earning_days = 1 - (1 - np.array(_ENDS))[:, None] / np.maximum(chance, 1e-12)
        percentile = np.rint(among_earning_days.clip(0, 1) * (len(_SHARES) - 1)).astype(int)
        ratio = np.array(self.ratios)[np.searchsorted(self.edges, expected), percentile]
        return np.where(among_earning_days > 0, expected * ratio, 0)


def _if_earning(mean: Floats, chance: Floats) -> Floats:
    return np.asarray(mean / np.maximum(chance, 1e-12))
