"""Choose the columns that tell shapes apart, from the user's own features and the industries.

This is forward selection by a score test. Under one shape for the whole platform, each sample has
a *score*: the slope of its log likelihood in the elasticity. A column is chosen if the scores of
its labels differ by more than chance, within the groups that the earlier choices have made.
"""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.encoder import column
from acq_tasks.model.shape.groups import INDUSTRY_LEVELS, Level


def own_levels(samples: pa.Table) -> list[Level]:
    """A level for each of the user's own features. A number gets bins of equal size."""
    levels = [Level(name) for name in own_sparse(samples.column_names)]
    shares = np.arange(1, PRIORS.feature_bins) / PRIORS.feature_bins
    for name in own_dense(samples.column_names):
        values = column(samples, name)
        if len(known := values[np.isfinite(values)]):
            edges = np.unique(np.quantile(known, shares, method="nearest"))
            levels.append(Level(name, edges.tolist()))
    return levels


def choose_levels(
    samples: pa.Table, own: list[Level], pair: Ints, score: Floats, information: Floats
) -> tuple[Level, ...]:
    """The levels of the tree, from the top. The industries, if none of ``own`` is chosen.

    ``pair``, ``score`` and ``information`` (the score's expected variance) are (N,).
    """
    candidates = [*own, *INDUSTRY_LEVELS]
    codes = [each.labels(samples).dictionary_encode().indices.to_numpy() for each in candidates]
    chosen: list[Level] = []
    group = np.zeros(len(samples), np.int64)
    while len(chosen) < len(INDUSTRY_LEVELS):
        offset = np.bincount(group, score) / np.maximum(np.bincount(group, information), 1e-12)
        unexplained = score - information * offset[group]
        splits = [np.unique(group * (c.max() + 1) + c, return_inverse=True)[1] for c in codes]
        evidence = [_log_bayes_factor(each, pair, unexplained, information) for each in splits]
        best = int(np.argmax(evidence))
        # The more columns are tried, the likelier it is that one looks good by chance.
        if evidence[best] < np.log(len(candidates) * PRIORS.feature_odds):
            break
        chosen.append(candidates[best])
        group = splits[best]
    return tuple(chosen) if any(level in own for level in chosen) else INDUSTRY_LEVELS


def _log_bayes_factor(group: Ints, pair: Ints, score: Floats, information: Floats) -> float:
    """For a normal random effect on each group's elasticity, against none."""
    total, precision = np.bincount(group, score), np.bincount(group, information)
    # One pair's days are correlated, so the variance of a total is taken from sums by pair.
    cluster = np.unique(group * (pair.max() + 1) + pair, return_inverse=True)[1]
    design_effect = max((np.bincount(cluster, score) ** 2).sum() / max(precision.sum(), 1e-12), 1)
    total, precision = total / design_effect, precision / design_effect
    spreads, weights = np.array(PRIORS.group_spread).T
    variance = spreads[:, None] ** 2
    inflation = 1 + precision * variance
    logs = (total**2 * variance / inflation - np.log(inflation)).sum(1) / 2
    return float(np.logaddexp.reduce(logs + np.log(weights)))
