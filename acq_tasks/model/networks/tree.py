"""The paper's unbalanced binary tree over revenue."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from acq_tasks.core.arrays import Floats


class RevenueTree(nn.Module):
    """The root parts zero from positive; a balanced subtree parts the positives evenly.

    Leaf 0 is zero. Leaf i > 0 holds revenue in (edges[i - 1], edges[i]].
    """

    edges: Tensor
    values: Tensor
    left: Tensor
    right: Tensor

    def __init__(self, edges: list[float], values: list[float]) -> None:
        super().__init__()
        leaves = len(values)
        turns = torch.zeros(leaves - 1, leaves)
        spans = [(0, 1, leaves)]
        for node, (start, middle, end) in enumerate(spans):
            turns[node, start:middle], turns[node, middle:end] = -1, 1
            halves = ((start, middle), (middle, end))
            spans += [(low, (low + high) // 2, high) for low, high in halves if high - low > 1]
        buffers = {
            "edges": torch.tensor(edges),
            "values": torch.tensor(values),
            "left": turns < 0,
            "right": turns > 0,
        }
        for name, tensor in buffers.items():
            self.register_buffer(name, tensor.float(), persistent=False)

    @property
    def nodes(self) -> int:
        return len(self.left)

    def leaf_log_probabilities(self, node_logits: Tensor) -> Tensor:
        """Multiply the branch probabilities along each path: (batch, nodes) -> (batch, leaves)."""
        right = logsigmoid(node_logits)
        return right @ self.right + (right - node_logits) @ self.left

    def path_loss(self, log_probabilities: Tensor, revenue: Tensor) -> Tensor:
        """Sum the cross-entropy over the nodes on each sample's path: -> (batch,)."""
        return -log_probabilities.gather(1, torch.bucketize(revenue, self.edges)[:, None])[:, 0]

    def deviation(self, log_probabilities: Tensor) -> Tensor:
        """Compute the paper's sigma: (batch, leaves) -> (batch,)."""
        probabilities = log_probabilities.exp()
        mean = probabilities @ self.values
        variance = (probabilities * (self.values - mean[:, None]) ** 2).sum(1)
        # The root's slope is infinite at zero.
        return (variance + 1e-6).sqrt()


def fit_leaves(
    revenue: Floats, weight: Floats, leaves: int, midpoints: bool
) -> tuple[list[float], list[float]]:
    """Find equal-frequency leaves' edges and values. Tied quantiles merge, so none is empty."""
    cuts = positive_quantiles(revenue, weight, np.arange(1, leaves) / leaves)
    return leaves_between(cuts, revenue, weight, midpoints)


def leaves_between(
    cuts: Floats, revenue: Floats, weight: Floats, midpoints: bool
) -> tuple[list[float], list[float]]:
    """Return the edges and each leaf's value: its mean revenue or, as in the paper, midpoint."""
    values, weights = revenue[revenue > 0], weight[revenue > 0]
    leaf = np.searchsorted(cuts, values)
    means = np.bincount(leaf, values * weights) / np.bincount(leaf, weights)
    bounds = np.array([0, *cuts, values.max()])
    return [0.0, *cuts.tolist()], [
        0.0,
        *((bounds[1:] + bounds[:-1]) / 2 if midpoints else means).tolist(),
    ]


def positive_quantiles(revenue: Floats, weight: Floats, shares: Floats) -> Floats:
    """Return distinct weighted quantiles of the positive revenue, all below its maximum."""
    values, weights = revenue[revenue > 0], weight[revenue > 0]
    cuts = np.unique(np.quantile(values, shares, weights=weights, method="inverted_cdf"))
    return np.asarray(cuts[cuts < values.max()])
