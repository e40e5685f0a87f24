"""The paper's metrics, each in O(n log n). docs/model.md defines them.

``weight`` is how many pair-days a sample stands for. A metric with nothing to compare is None.
"""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.compiling import compiled
from acq_tasks.evaluation.records import Group


def mse(revenue: Floats, predicted: Floats, weight: Floats) -> float:
    return float(np.average((predicted - revenue) ** 2, weights=weight))


def auc(revenue: Floats, score: Floats, weight: Floats) -> float | None:
    """The chance that a sample that earned scores above one that did not; a tie counts half."""
    return _concordance(revenue > 0, score, weight)


def pauc(revenue: Floats, score: Floats, weight: Floats) -> float | None:
    """Among samples that earned, the share of pairs of unequal revenue that are ordered rightly."""
    earned = revenue > 0
    return _concordance(revenue[earned], score[earned], weight[earned])


def gauc(revenue: Floats, score: Floats, weight: Floats, account: Ints) -> float | None:
    """The AUC within each account that has both kinds of sample, weighted by its revenue."""
    order = np.lexsort((score, account))
    account, score, revenue, weight = account[order], score[order], revenue[order], weight[order]
    new_account = np.append(True, account[1:] != account[:-1])
    new_tie = new_account | np.append(True, score[1:] != score[:-1])
    tie, owner = np.cumsum(new_tie) - 1, (np.cumsum(new_account) - 1)[new_tie]
    earning, idle = (
        np.bincount(tie, weight * (revenue > 0)),
        np.bincount(tie, weight * (revenue <= 0)),
    )
    below = np.cumsum(idle) - idle
    below -= below[new_account[new_tie]][owner]
    wins = np.bincount(owner, earning * (below + idle / 2))
    comparisons = np.bincount(owner, earning) * np.bincount(owner, idle)
    both = comparisons > 0
    earned = np.bincount(owner[tie], weight * revenue)[both]
    return float(np.average(wins[both] / comparisons[both], weights=earned)) if both.any() else None


def calibration(revenue: Floats, predicted: Floats, weight: Floats, group: Ints) -> list[Group]:
    """Mean predicted and observed revenue in each group that has samples."""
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
    """1 to 10, from the lowest prediction up."""
    edges = np.quantile(predicted, np.arange(1, 10) / 10, weights=weight, method="inverted_cdf")
    return np.searchsorted(edges, predicted) + 1


def _concordance(label: np.ndarray, score: Floats, weight: Floats) -> float | None:
    order = np.argsort(label, kind="stable")
    levels, ranks = (np.unique(each, return_inverse=True)[1][order] for each in (label, score))
    right, total = _count_pairs(levels, ranks, weight[order].astype(np.float64))
    return right / total if total else None


@compiled
def _count_pairs(levels: Ints, ranks: Ints, weight: Floats) -> tuple[float, float]:
    """A Fenwick tree over score ranks holds the weight of the samples with a lower label."""
    tree, tied = np.zeros(len(ranks) + 1), np.zeros(len(ranks))
    right, total, lower, entered = 0.0, 0.0, 0.0, 0
    for sample in range(len(ranks)):
        while levels[entered] < levels[sample]:
            node = ranks[entered] + 1
            while node < len(tree):
                tree[node] += weight[entered]
                node += node & -node
            tied[ranks[entered]] += weight[entered]
            lower += weight[entered]
            entered += 1
        node, beaten = ranks[sample], tied[ranks[sample]] / 2
        while node:
            beaten += tree[node]
            node -= node & -node
        right += weight[sample] * beaten
        total += weight[sample] * lower
    return right, total
