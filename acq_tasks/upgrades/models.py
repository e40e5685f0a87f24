"""Models of format 1, which score exactly as they did when they were stored.

They have no posterior. They hold one shape for the platform among their weights, and two
corrections to their curves.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.model.networks.shapes import KnotShape
from acq_tasks.model.revenue_model import ModelRecord, RevenueModel, Scores, read_model
from acq_tasks.model.shape import posterior
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.storage.artifacts import file_exists


def open_model(folder: Path) -> RevenueModel:
    """Load the model in a ``train_model`` folder of any format."""
    if file_exists(folder / posterior.FILE):
        return RevenueModel.load(folder)
    record, network, weights = read_model(folder, _Format1Record)
    shape, head = np.log1p(KNOTS)[None], getattr(network, "shape", None)
    if isinstance(head, KnotShape):
        change = weights.pop("shape.pooled_knots") + weights.pop("shape.pooled") @ head.basis
        shape = head.terms(shape) * np.exp(4 * change.numpy()) @ head.to_values.numpy()
    if network:
        network.load_state_dict(weights)
    return _Format1Model(**record.plain_fields, network=network, shapes=prior_shapes(), shape=shape)


class _Format1Record(ModelRecord):
    trusted_quota: float
    shape_trust: float


@dataclass(frozen=True, kw_only=True)
class _Format1Model(RevenueModel):
    trusted_quota: float  #: Gains beyond it are damped
    shape_trust: float  #: Share of the learned shape in a curve; the rest is log(1 + quota)
    shape: Floats  #: (1, K)

    def score(self, candidates: pa.Table) -> Scores:
        scores, anchor = super().score(candidates), self.encoder.level(candidates)[1]
        knots, values = scores.curves.knots, scores.curves.values
        prior = (scores.curves.at(anchor) / np.log1p(anchor))[:, None] * np.log1p(knots)
        values = values + (1 - self.shape_trust) * (prior - values)
        lost = 1 - np.sqrt(np.minimum(2 * self.trusted_quota / (knots[1:] + knots[:-1]), 1))
        values[:, 1:] -= np.cumsum(np.maximum(np.diff(values), 0) * lost, axis=1)
        return replace(scores, curves=Curves(knots, values.astype(np.float32)))

    def _terms(self, shapes: Floats) -> Floats:
        return super()._terms(self.shape)
