"""UBTM, and the DNN that is UBTM without its tree."""

import math

import torch
from torch import Tensor, nn

from acq_tasks.core.arrays import Floats
from acq_tasks.model.deviance import TWEEDIE_POWER
from acq_tasks.model.networks.backbone import WIDTH, Batch, Blueprint, Forecast, Network, QuotaHead
from acq_tasks.model.networks.shapes import KnotShape, LiteralCurve, interpolate
from acq_tasks.model.networks.tree import RevenueTree

_LIPSCHITZ_WEIGHT = 1e-3
_OWN_SHAPE_WEIGHT = 0.01
_LEVEL_PRIOR = 0.1


class CurveNetwork(Network):
    """Revenue = base x exp(level) x shape(quota) / shape(anchor).

    The level is the pair's revenue at its own recent quota, so the shape cannot absorb the fact
    that good photos were given more creatives.
    """

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint)
        self._add_curve_heads()
        self.tree = None
        if blueprint.kind != "dnn":
            self.tree = RevenueTree(blueprint.edges, blueprint.leaf_values)
            self.nodes = QuotaHead(self.tree.nodes)
            with torch.no_grad():
                self.nodes.out.bias[0] = math.log(
                    blueprint.positive_share / (1 - blueprint.positive_share)
                )

    def losses(self, batch: Batch) -> Tensor:
        hidden = self.hidden(batch)
        curves, shrinkage = self._curves(hidden, batch)
        tree_weight, uncertainty_weight, regression_weight = self.blueprint.loss_weights
        mean = interpolate(self.knots, curves, batch.quota)
        # A large earner's noise grows in step with its revenue, faster than Tweedie assumes. At
        # full weight, a handful of pairs would set every weight.
        losses = (
            regression_weight
            * self._reliability(batch)
            * (self._regression(mean, batch.revenue) + shrinkage * self.training)
        )
        if self.tree is None:
            return losses
        leaves = self.tree.leaf_log_probabilities(self.nodes(hidden, batch))
        return (
            losses
            + tree_weight * self.tree.path_loss(leaves, batch.revenue)
            + uncertainty_weight * self._uncertainty(self.tree.deviation(leaves), batch)
        )

    def forecast(self, batch: Batch) -> Forecast:
        return self._forecast(self.hidden(batch), batch)

    def curves_and_forecast(self, batch: Batch, confounded: Tensor) -> tuple[Tensor, Forecast]:
        hidden = self.hidden(batch)
        return self._curves(hidden, batch)[0], self._forecast(
            hidden, batch._replace(terms=confounded)
        )

    def _forecast(self, hidden: Tensor, batch: Batch) -> Forecast:
        mean = interpolate(self.knots, self._curves(hidden, batch)[0], batch.quota)
        if self.tree is None:
            return Forecast(mean)
        logits = self.nodes(hidden, batch)
        return Forecast(
            mean, logits[:, 0], self.tree.deviation(self.tree.leaf_log_probabilities(logits))
        )

    def curves(self, batch: Batch) -> Tensor:
        return self._curves(self.hidden(batch), batch)[0]

    def terms(self, shapes: Floats) -> Floats:
        return self.shape.terms(shapes)

    def penalty(self) -> Tensor | float:
        smoothness = (
            _LIPSCHITZ_WEIGHT * self.lipschitz() if self.blueprint.variant == "smo" else 0.0
        )
        return smoothness + self._prior()

    def _add_curve_heads(self) -> None:
        self.level = nn.Linear(WIDTH, 1)
        nn.init.zeros_(self.level.weight)
        nn.init.zeros_(self.level.bias)
        self.shape = KnotShape(WIDTH, self.blueprint.variant)
        self.register_buffer("knots", self.shape.knots, persistent=False)

    def _curves(self, hidden: Tensor, batch: Batch) -> tuple[Tensor, Tensor | float]:
        """Return the curves (batch, K), and the loss that pulls each toward its group's shape."""
        shape, tilt = self.shape(hidden, batch.terms)
        level = batch.base * self.level(hidden)[:, 0].clamp(-12, 8).exp()
        curves = shape * (level / interpolate(self.knots, shape, batch.anchor))[:, None]
        # A sample's loss grows with its level, and so must the pull.
        return curves, _OWN_SHAPE_WEIGHT * tilt * level.detach() ** (2 - TWEEDIE_POWER)

    def _regression(self, mean: Tensor, revenue: Tensor) -> Tensor:
        if self.blueprint.loss == "mse":
            return ((mean - revenue) / self.blueprint.positive_mean).square()
        low, high = 1 - TWEEDIE_POWER, 2 - TWEEDIE_POWER
        return revenue**high / (low * high) - revenue * mean**low / low + mean**high / high

    def _reliability(self, batch: Batch) -> Tensor | float:
        if self.blueprint.loss == "mse":
            return 1.0
        return (1 + batch.base / (2 * self.blueprint.positive_mean)) ** (TWEEDIE_POWER - 2)

    def _uncertainty(self, deviation: Tensor, batch: Batch) -> Tensor:
        return deviation / self.blueprint.positive_mean

    def _prior(self) -> Tensor | float:
        penalty = (self.shape.own.weight.square().sum() + self.level.weight.square().sum()) / (
            2 * _LEVEL_PRIOR**2
        )
        weight = self.blueprint.loss_weights[2] * self.blueprint.prior_weight
        return weight * penalty


class PaperNetwork(CurveNetwork):
    """The paper's formulas taken literally: 200 heads, and MSE and sigma in raw currency."""

    def _add_curve_heads(self) -> None:
        self.heads = LiteralCurve(WIDTH, self.blueprint.variant)
        self.register_buffer("knots", self.heads.knots, persistent=False)

    def _curves(self, hidden: Tensor, batch: Batch) -> tuple[Tensor, Tensor | float]:
        return self.heads(hidden) / self.blueprint.revenue_unit, 0.0

    def _regression(self, mean: Tensor, revenue: Tensor) -> Tensor:
        return ((mean - revenue) * self.blueprint.revenue_unit).square()

    def _uncertainty(self, deviation: Tensor, batch: Batch) -> Tensor:
        return deviation * self.blueprint.revenue_unit

    def _prior(self) -> Tensor | float:
        return 0.0

    def terms(self, shapes: Floats) -> Floats:
        return shapes
