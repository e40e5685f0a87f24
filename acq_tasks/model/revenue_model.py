"""A fitted model, as the pipeline uses and stores it: feature tables in, currency out."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import torch

from acq_tasks.core.arrays import Floats
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.core.errors import InputError
from acq_tasks.model.encoder import Encoder, Inputs, column
from acq_tasks.model.networks.backbone import Batch, Blueprint, Network
from acq_tasks.model.networks.factory import as_batch, build_network, infer
from acq_tasks.model.presence import presence
from acq_tasks.storage.files import read_record, write_record


@dataclass(frozen=True)
class Prediction:
    """For pairs that run on the day, each at a given quota; (N,) each."""

    mean: Floats
    positive: Floats | None  #: P(revenue > 0), from the models that have it
    deviation: Floats | None  #: Standard deviation of the revenue, from those with a tree


@dataclass(frozen=True)
class RevenueModel:
    encoder: Encoder
    network: Network | None  #: None: the no-model curve, recent results x log(1 + quota)
    presence: list[float]
    trusted_quota: float
    level_factor: float = 1.0  #: Makes predicted revenue add up to the observed
    logit_shift: float = 0.0  #: Does the same for P(revenue > 0)
    shape_trust: float = 1.0  #: Share of the learned shape in a curve; the rest is the prior's

    @property
    def name(self) -> str:
        if self.network is None:
            return "no-model curve"
        kind, variant = self.network.blueprint.kind, self.network.blueprint.variant
        return kind if kind in ("ziln", "cread") else f"{kind}-{variant}"

    def predict(self, table: pa.Table, quotas: Floats) -> Prediction:
        return self._predict(self.encoder.encode(table), quotas)

    def score(self, candidates: pa.Table) -> tuple[Curves, Floats]:
        """Each candidate's curve, and the uncertainty of its revenue at its current quota."""
        inputs = self.encoder.encode(candidates)
        current = np.maximum(column(candidates, "current_quota"), 1)
        if self.network is None or not len(candidates):
            knots = KNOTS if self.network is None else self.network.knots.numpy().astype(int)
            values = (inputs.base / np.log1p(inputs.anchor))[:, None] * np.log1p(knots)
        else:
            knots = self.network.knots.numpy().astype(int)
            values = infer(self.network.curves, as_batch(inputs, current))
        if self.shape_trust < 1:
            level = Curves(knots, values).at(inputs.anchor) / np.log1p(inputs.anchor)
            values += (1 - self.shape_trust) * (level[:, None] * np.log1p(knots) - values)
        running = presence(self.presence, candidates, self.encoder.units["revenue"])
        curves = distrust(
            Curves(knots, values * (running * self._currency)[:, None]), self.trusted_quota
        )
        now = self._predict(inputs, current) if len(candidates) else Prediction(current, None, None)
        mean = np.maximum(now.mean, 0)
        noise = mean if now.deviation is None else np.maximum(now.deviation, 0.3 * mean)
        # Divided by the days, not their root: exploring pays on young pairs, and costs on old ones.
        error = np.minimum(noise, mean) / column(candidates, "days_14") * running
        return Curves(knots, curves.values.astype(np.float32)), error.astype(np.float32)

    def save(self, folder: Path) -> None:
        record = {key: value for key, value in vars(self).items() if key != "network"}
        record["encoder"] = asdict(self.encoder)
        record["blueprint"] = self.network and asdict(self.network.blueprint)
        write_record(folder / "model.json", record)
        if self.network:
            torch.save(self.network.state_dict(), folder / "weights.pt")

    @classmethod
    def load(cls, folder: Path) -> Self:
        record = read_record(folder / "model.json")
        if record is None:
            raise InputError(f"{folder} holds no model. Rerun train_model.")
        network = None
        if blueprint := record.pop("blueprint"):
            network = build_network(Blueprint(**blueprint)).eval()
            network.load_state_dict(torch.load(folder / "weights.pt", "cpu", weights_only=True))
        return cls(**{**record, "encoder": Encoder(**record["encoder"])}, network=network)

    @property
    def _currency(self) -> float:
        return self.encoder.units["revenue"] * self.level_factor

    def _predict(self, inputs: Inputs, quotas: Floats) -> Prediction:
        network = self.network
        if network is None:
            mean = inputs.base * np.log1p(quotas) / np.log1p(inputs.anchor)
            return Prediction(mean * self._currency, None, None)

        def outputs(batch: Batch) -> torch.Tensor:
            return torch.stack([each for each in network.forecast(batch) if each is not None], 1)

        mean, *others = infer(outputs, as_batch(inputs, quotas)).astype(np.float64).T
        positive = (
            1 / (1 + np.exp(-(others[0] + self.logit_shift).clip(-50, 50))) if others else None
        )
        return Prediction(
            mean * self._currency, positive, others[1] * self._currency if others[1:] else None
        )


def distrust(curves: Curves, trusted_quota: float) -> Curves:
    """Damp the gains beyond the quotas that the log has shown. Concave curves stay concave."""
    middles = (curves.knots[1:] + curves.knots[:-1]) / 2
    lost = 1 - np.sqrt(np.minimum(trusted_quota / middles, 1))
    if not lost.any():
        return curves
    values = curves.values.copy()
    values[:, 1:] -= np.cumsum(np.maximum(np.diff(values), 0) * lost, axis=1)
    return Curves(curves.knots, values)
