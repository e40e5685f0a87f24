"""The paper's metrics. docs/model.md defines them.

``weight`` is how many pair-days a sample stands for. A metric with nothing to compare is None.
"""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.evaluation.records import Group


def mse(revenue: Floats, predicted: Floats, weight: Floats) -> float:
    return float(np.average((predicted - revenue) ** 2, weights=weight))


def auc(revenue: Floats, score: Floats, weight: Floats) -> float | None:
    """Return the chance that an earner scores above a sample that earned nothing. Ties are half."""
    return _concordance(revenue > 0, score, weight)


def pauc(revenue: Floats, score: Floats, weight: Floats) -> float | None:
    """Return the share of the pairs of earners with unequal revenue that are ordered rightly."""
    earned = revenue > 0
    return _concordance(revenue[earned], score[earned], weight[earned])


def gauc(revenue: Floats, score: Floats, weight: Floats, account: Ints) -> float | None:
    """Average the AUC within each account that has both kinds of sample, by its revenue."""
    wins, comparisons = _wins_by_group(revenue > 0, score, weight, account)
    both = comparisons > 0
    earned = np.bincount(account, weight * revenue)[both]
    return float(np.average(wins[both] / comparisons[both], weights=earned)) if both.any() else None


def calibration(revenue: Floats, predicted: Floats, weight: Floats, group: Ints) -> list[Group]:
    """Average the predicted and the observed revenue in each group that has samples."""
    samples, expected, observed = (np.bincount(group, weight * x) for x in (1, predicted, revenue))
    return [
        Group(
            group=int(at),
            samples=float(samples[at]),
            predicted=float(expected[at] / samples[at]),
            observed=float(observed[at] / samples[at]),
        )
        for at in np.flatnonzero(samples)
    ]


def deciles(predicted: Floats, weight: Floats) -> Ints:
    """Number each sample's decile from 1 to 10, from the lowest prediction up."""
    edges = np.quantile(predicted, np.arange(1, 10) / 10, weights=weight, method="inverted_cdf")
    return np.searchsorted(edges, predicted) + 1


def _concordance(label: Floats | Mask, score: Floats, weight: Floats) -> float | None:
    """Return the weighted share of the pairs of unequal labels that the score orders rightly.

    Two unequal ranks first differ at one bit. So each such pair is counted once, by comparing the
    ranks that have that bit with those that lack it, among the ranks that share all higher bits.
    """
    rank, wins, comparisons = np.unique(label, return_inverse=True)[1], 0.0, 0.0
    while rank.any():
        won, compared = _wins_by_group(rank % 2 == 1, score, weight, rank // 2)
        rank, wins, comparisons = rank // 2, wins + won.sum(), comparisons + compared.sum()
    return float(wins / comparisons) if comparisons else None


def _wins_by_group(
    is_high: Mask, score: Floats, weight: Floats, group: Ints
) -> tuple[Floats, Floats]:
    """Compare each high sample's score with those of its group's other samples.

    Returns, for each group, the weight of the comparisons that the high samples win, and of all.
    """
    order = np.lexsort((score, group))
    is_high, score, weight, group = is_high[order], score[order], weight[order], group[order]
    new_tie = np.append(True, (group[1:] != group[:-1]) | (score[1:] != score[:-1]))
    tie, owner = np.cumsum(new_tie) - 1, group[new_tie]
    high, low = np.bincount(tie, weight * is_high), np.bincount(tie, weight * ~is_high)
    below = np.cumsum(low) - low
    below -= below[np.searchsorted(owner, owner)]
    wins = np.bincount(owner, high * (below + low / 2))
    return np.asarray(wins), np.asarray(np.bincount(owner, high) * np.bincount(owner, low))
