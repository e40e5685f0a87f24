"""The paper's baselines ZILN and CREAD. Both take the quota as an input."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, huber_loss, relu

from acq_tasks.core.curves import KNOTS
from acq_tasks.model.networks.backbone import Batch, Blueprint, Forecast, Network, QuotaHead

# exp(sigma^2 / 2) is what overflowed in the paper's table.
_MAX_SIGMA = 2.0


class PointNetwork(Network):
    """Predicts at one quota; a curve is that prediction at each knot."""

    def __init__(self, blueprint: Blueprint, outputs: int) -> None:
        super().__init__(blueprint)
        self.head = QuotaHead(outputs)
        self.register_buffer("knots", torch.tensor(KNOTS, dtype=torch.float32), persistent=False)

    def forecast(self, batch: Batch) -> Forecast:
        return self._forecast(self.head(self.hidden(batch), batch), batch)

    def curves(self, batch: Batch) -> Tensor:
        hidden = self.hidden(batch)
        at_knots = (batch._replace(quota=knot.expand_as(batch.quota)) for knot in self.knots)
        return torch.stack(
            [self._forecast(self.head(hidden, each), each).mean for each in at_knots], 1
        )

    def _forecast(self, outputs: Tensor, batch: Batch) -> Forecast:
        raise NotImplementedError


class ZilnNetwork(PointNetwork):
    """A zero-inflated lognormal. It predicts P(revenue > 0), and log(revenue)'s mean and sigma."""

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint, 3)

    def losses(self, batch: Batch) -> Tensor:
        logit, mu, sigma = self._parameters_of(self.head(self.hidden(batch), batch), batch)
        positive = (batch.revenue > 0).float()
        error = (batch.revenue.clamp(min=1e-9).log() - mu) / sigma
        occurrence = binary_cross_entropy_with_logits(logit, positive, reduction="none")
        return occurrence + positive * (sigma.log() + error.square() / 2)

    def _forecast(self, outputs: Tensor, batch: Batch) -> Forecast:
        logit, mu, sigma = self._parameters_of(outputs, batch)
        return Forecast(logit.sigmoid() * (mu + sigma.square() / 2).exp(), logit)

    def _parameters_of(self, outputs: Tensor, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        logit, mu, sigma = outputs.unbind(1)
        # The same head start that the curve networks get from the no-model forecast.
        start = (batch.base + self.blueprint.positive_mean / 4).log()
        return logit, start + mu.clamp(-15, 15), 0.05 + (_MAX_SIGMA - 0.05) * sigma.sigmoid()


class CreadNetwork(PointNetwork):
    """Head m predicts P(revenue > edge m); the estimate sums those times the intervals' widths."""

    edges: Tensor
    widths: Tensor

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint, len(blueprint.edges))
        self.register_buffer("edges", torch.tensor(blueprint.edges), persistent=False)
        # Steps between the intervals' means: with a long tail, the top one's width would be vast.
        self.register_buffer("widths", torch.tensor(blueprint.leaf_values).diff(), persistent=False)

    def losses(self, batch: Batch) -> Tensor:
        logits = self.head(self.hidden(batch), batch)
        above = (batch.revenue[:, None] > self.edges).float()
        scale, chances = self.blueprint.positive_mean, logits.sigmoid()
        return (
            binary_cross_entropy_with_logits(logits, above, reduction="none").sum(1)
            + huber_loss(chances @ self.widths / scale, batch.revenue / scale, reduction="none")
            + relu(chances.diff(dim=1)).sum(1)
        )

    def _forecast(self, outputs: Tensor, batch: Batch) -> Forecast:
        return Forecast(outputs.sigmoid() @ self.widths, outputs[:, 0])
