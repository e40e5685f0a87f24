"""Models of format 1, which score exactly as they did when they were stored.

They hold one shape for the platform among their weights, and two corrections to their curves.
"""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.model.networks.backbone import Network
from acq_tasks.model.networks.shapes import KnotShape


@dataclass(frozen=True)
class FirstFormat:
    trusted_quota: float  #: Gains beyond it are damped
    shape_trust: float  #: Share of the learned shape in a curve; the rest is log(1 + quota)
    shape: Floats  #: (1, K)

    def corrected(self, curves: Curves, anchor: Floats) -> Curves:
        knots, prior = curves.knots, (curves.at(anchor) / np.log1p(anchor))[:, None]
        values = curves.values + (1 - self.shape_trust) * (prior * np.log1p(knots) - curves.values)
        lost = 1 - np.sqrt(np.minimum(2 * self.trusted_quota / (knots[1:] + knots[:-1]), 1))
        values[:, 1:] -= np.cumsum(np.maximum(np.diff(values), 0) * lost, axis=1)
        return Curves(knots, values)


def take_shape(network: Network | None, weights: dict[str, Tensor]) -> Floats:
    """Remove the platform's shape from ``weights``, and return it."""
    prior, head = np.asarray(np.log1p(KNOTS)[None]), getattr(network, "shape", None)
    if not isinstance(head, KnotShape):
        return prior
    change = weights.pop("shape.pooled_knots") + weights.pop("shape.pooled") @ head.basis
    return np.asarray(head.terms(prior) * np.exp(4 * change.numpy()) @ head.to_values.numpy())
