"""Heads that turn a pair's hidden state into a curve over quotas."""

import numpy as np
import torch
from torch import Tensor, nn

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS, MAX_QUOTA


def interpolate(knots: Tensor, values: Tensor, quotas: Tensor) -> Tensor:
    """Read each curve at a quota: (K,), (batch, K), (batch,) -> (batch,). It is flat outside."""
    quotas = quotas.clamp(knots[0], knots[-1])
    right = torch.bucketize(quotas, knots).clamp(min=1)
    share = (quotas - knots[right - 1]) / (knots[right] - knots[right - 1])
    ends = values.gather(1, torch.stack([right - 1, right], 1))
    return torch.lerp(ends[:, 0], ends[:, 1], share)


class KnotShape(nn.Module):
    """A positive shape on geometric knots: that of the pair's group, changed by the pair's own.

    Each knot has one positive term:

    - ``sub``: a drop in slope. Summed from the right they are the paper's decrements, so the
      shape rises and is concave, from zero creatives on.
    - ``mon``: a slope, so the shape rises.
    - ``control``: a value, with no constraint.
    """

    knots: Tensor
    basis: Tensor
    to_values: Tensor

    def __init__(self, width: int, variant: str) -> None:
        super().__init__()
        knots = KNOTS.astype(float)
        to_values = {
            "control": np.eye(len(knots)),
            "mon": np.triu(np.ones((len(knots), len(knots)))),
        }.get(variant, np.minimum.outer(knots, knots))
        position = np.log(knots / 12) / 1.5
        basis = np.stack([position, position**2 / 2])
        for name, array in {"knots": knots, "basis": basis, "to_values": to_values}.items():
            self.register_buffer(name, torch.tensor(array, dtype=torch.float32), persistent=False)
        self.own = nn.Linear(width, len(basis), bias=False)
        nn.init.zeros_(self.own.weight)

    def terms(self, shapes: Floats) -> Floats:
        """Convert shapes (G, K) to the terms of the nearest that this variant can express."""
        return np.maximum(np.linalg.solve(self.to_values.double().numpy().T, shapes.T).T, 0)

    def forward(self, hidden: Tensor, terms: Tensor) -> tuple[Tensor, Tensor]:
        """Return each pair's shape (batch, K), and its squared distance from its group's."""
        tilt = self.own(hidden)
        return (
            terms * (tilt @ self.basis).clamp(-15, 15).exp()
        ) @ self.to_values, tilt.square().sum(1)


class LiteralCurve(nn.Module):
    """The paper's heads as written: one per quota, squared, and summed."""

    knots: Tensor

    def __init__(self, width: int, variant: str) -> None:
        super().__init__()
        self.variant = variant
        self.heads = nn.Linear(width, MAX_QUOTA)
        self.register_buffer("knots", torch.arange(1.0, MAX_QUOTA + 1), persistent=False)
        with torch.no_grad():
            # 200 squared heads, summed twice, would otherwise start thousands of times too high.
            self.heads.weight.mul_(0.01)
            self.heads.bias.mul_(0.01)

    def forward(self, hidden: Tensor) -> Tensor:
        """Predict the revenue at every quota: (batch, width) -> (batch, 200)."""
        heads: Tensor = self.heads(hidden)
        if self.variant == "control":
            return heads
        steps = heads[:, 1:].square()
        if self.variant != "mon":
            steps = steps.flip(1).cumsum(1).flip(1)
        return torch.cat([heads[:, :1], steps], 1).cumsum(1)
