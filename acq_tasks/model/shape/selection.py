"""Choose the columns that tell shapes apart, from the user's own features and the industries.

This is forward selection by a score test. Under one shape for the whole platform, each sample has
a *score*: the slope of its log likelihood in the elasticity. A column is chosen if the scores of
its labels differ by more than chance, after what the earlier choices explain.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.encoder import column
from acq_tasks.model.shape.groups import INDUSTRY_LEVELS, Level


def own_levels(samples: pa.Table) -> list[Level]:
    """Make a level of each of the user's own features. A number gets bins of equal size."""
    levels = [Level(name) for name in own_sparse(samples.column_names)]
    shares = np.arange(1, PRIORS.feature_bins) / PRIORS.feature_bins
    for name in own_dense(samples.column_names):
        values = column(samples, name)
        if len(known := values[np.isfinite(values)]):
            edges = np.unique(np.quantile(known, shares, method="nearest"))
            levels.append(Level(name, edges.tolist()))
    return levels


def choose_levels(
    samples: pa.Table, features: list[Level], pair: Ints, score: Floats, information: Floats
) -> tuple[Level, ...]:
    """Choose the tree's levels, from the top. Return the industries if no feature helps.

    ``pair``, ``score`` and ``information`` (the score's expected variance) are (N,).
    """
    candidates = [*features, *INDUSTRY_LEVELS]
    encoded = (each.labels(samples).dictionary_encode() for each in candidates)
    codes = [each.indices.to_numpy().astype(np.int64) for each in encoded]
    chosen: list[Level] = []
    group = np.zeros(len(samples), np.int64)
    # A deeper tree than the industries' would have too few samples in each group.
    while len(chosen) < len(INDUSTRY_LEVELS):
        offset = np.bincount(group, score) / np.maximum(np.bincount(group, information), 1e-12)
        unexplained = score - information * offset[group]
        splits = [np.unique(group * (c.max() + 1) + c, return_inverse=True)[1] for c in codes]
        tests = _ScoreTests(pair, unexplained, information)
        evidence = [
            max(tests.differ(split), tests.differ(labels), tests.trend(level, samples))
            for level, labels, split in zip(candidates, codes, splits, strict=True)
        ]
        best = int(np.argmax(np.where([each in chosen for each in candidates], -np.inf, evidence)))
        # The more columns are tried, the likelier it is that one looks good by chance.
        if evidence[best] < np.log(len(candidates) * PRIORS.feature_odds):
            break
        chosen.append(candidates[best])
        group = splits[best]
    return tuple(chosen) if any(level in features for level in chosen) else INDUSTRY_LEVELS


@dataclass(frozen=True)
class _ScoreTests:
    """Tests that each give the log Bayes factor for normal effects on the elasticity."""

    pair: Ints
    score: Floats
    information: Floats

    def differ(self, group: Ints) -> float:
        """Test whether each group has an effect of its own."""
        return self._log_bayes_factor(group, np.ones(len(group)))

    def trend(self, level: Level, samples: pa.Table) -> float:
        """Test for one effect that rises or falls with a number's bin."""
        if level.bin_edges is None:
            return -np.inf
        values = column(samples, level.column)
        bins = np.searchsorted(level.bin_edges, values) / max(len(level.bin_edges), 1)
        bins = np.where(np.isnan(values), 0.5, bins)
        centred = bins - self.information @ bins / max(self.information.sum(), 1e-12)
        return self._log_bayes_factor(np.zeros(len(bins), np.int64), 2 * centred)

    def _log_bayes_factor(self, group: Ints, loading: Floats) -> float:
        score = self.score * loading
        total = np.bincount(group, score)
        precision = np.bincount(group, self.information * loading**2)
        # One pair's days are correlated, so the variance of a total is taken from sums by pair.
        cluster = np.unique(group * (self.pair.max() + 1) + self.pair, return_inverse=True)[1]
        variance = (np.bincount(cluster, score) ** 2).sum()
        design_effect = max(variance / max(precision.sum(), 1e-12), 1)
        total, precision = total / design_effect, precision / design_effect
        spreads, weights = np.array(PRIORS.group_spread).T
        inflation = 1 + precision * spreads[:, None] ** 2
        logs = (total**2 * spreads[:, None] ** 2 / inflation - np.log(inflation)).sum(1) / 2
        return float(np.logaddexp.reduce(logs + np.log(weights)))
