"""What every network shares: its inputs, its backbone and its interface."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from acq_tasks.core.arrays import Floats

WIDTH = 64
_EMBEDDING = 4


@dataclass(frozen=True)
class Blueprint:
    """Holds all that is needed to build a network again. Revenue is in units of its mean."""

    kind: str
    variant: str
    loss: str
    loss_weights: list[float]  #: The paper's alphas: tree, uncertainty, regression
    dense: int
    labels: list[int]
    edges: list[float]
    leaf_values: list[float]
    positive_share: float
    positive_mean: float
    revenue_unit: float
    #: One sample's noise over the number of samples: how much a prior counts against the data.
    prior_weight: float


class Batch(NamedTuple):
    dense: Tensor
    labels: Tensor
    base: Tensor
    anchor: Tensor
    terms: Tensor  #: (batch, K) the shape of each sample's group, from ``Network.terms``
    quota: Tensor
    revenue: Tensor
    weight: Tensor


class Forecast(NamedTuple):
    """A network's predictions at each sample's own quota. Each field is (batch,)."""

    mean: Tensor
    positive_logit: Tensor | None = None
    deviation: Tensor | None = None


class Network(nn.Module):
    knots: Tensor

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__()
        self.blueprint = blueprint
        self.embeddings = nn.ModuleList(
            nn.Embedding(
                size + 1, _EMBEDDING, padding_idx=0, _weight=torch.zeros(size + 1, _EMBEDDING)
            )
            for size in blueprint.labels
        )
        inputs = blueprint.dense + _EMBEDDING * len(blueprint.labels)
        self.layers = nn.ModuleList([nn.Linear(inputs, WIDTH), nn.Linear(WIDTH, WIDTH)])

    def hidden(self, batch: Batch) -> Tensor:
        """Compute the hidden state, (batch, WIDTH). Each head brings in the quota by itself."""
        labels = batch.labels
        if self.training:
            # Hiding labels at random teaches the network what to do with unseen ones.
            labels = labels * (torch.rand(labels.shape, device=labels.device) > 0.1)
        parts = [embedding(labels[:, at]) for at, embedding in enumerate(self.embeddings)]
        state = torch.cat([batch.dense, *parts], 1)
        for layer in self.layers:
            state = silu(layer(state))
        return state

    def losses(self, batch: Batch) -> Tensor:
        """Compute each sample's loss, (batch,)."""
        raise NotImplementedError

    def forecast(self, batch: Batch) -> Forecast:
        raise NotImplementedError

    def curves(self, batch: Batch) -> Tensor:
        """Predict the revenue at the knots, (batch, K)."""
        raise NotImplementedError

    def curves_and_forecast(self, batch: Batch, confounded: Tensor) -> tuple[Tensor, Forecast]:
        """Compute the ``curves``, and the ``forecast`` under the ``confounded`` terms."""
        return self.curves(batch), self.forecast(batch._replace(terms=confounded))

    def terms(self, shapes: Floats) -> Floats:
        """Convert the groups' shapes (G, K) to the form in which this network takes them."""
        return shapes

    def penalty(self) -> Tensor | float:
        return 0.0

    def lipschitz(self) -> Tensor:
        """Compute the paper's smoothness term: the product of each softplus(spectral norm)."""
        norms = [
            torch.linalg.matrix_norm(layer.get_parameter("weight"), ord=2) for layer in self.layers
        ]
        return softplus(torch.stack(norms)).prod()


class QuotaHead(nn.Module):
    """Computes outputs that depend on the pair and, through a small layer, on the quota."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.pair, self.quota = nn.Linear(WIDTH, 32), nn.Linear(3, 32, bias=False)
        self.out = nn.Linear(32, outputs)

    def forward(self, hidden: Tensor, batch: Batch) -> Tensor:
        quota = batch.quota.clamp(min=1)
        given = torch.stack(
            [(quota / batch.anchor).log(), quota.log() / 2 - 1, batch.base.log() / 3], 1
        )
        outputs: Tensor = self.out(silu(self.pair(hidden) + self.quota(given)))
        return outputs
