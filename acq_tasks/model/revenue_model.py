"""A fitted model, as the pipeline uses and stores it: feature tables in, currency out."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import torch

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.core.errors import InputError
from acq_tasks.model.encoder import Encoder, Inputs, column
from acq_tasks.model.first_format import FirstFormat, take_shape
from acq_tasks.model.networks.backbone import Batch, Blueprint, Forecast, Network
from acq_tasks.model.networks.baselines import PointNetwork
from acq_tasks.model.networks.factory import as_batch, build_network, infer
from acq_tasks.model.presence import presence
from acq_tasks.model.shape.belief import Shapes
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.storage.fetching import fetched
from acq_tasks.storage.files import FORMAT, read_record, write_record


@dataclass(frozen=True)
class Prediction:
    """For pairs that run on the day, each at a given quota; (N,) each."""

    mean: Floats
    positive: Floats | None  #: P(revenue > 0), from the models that have it
    deviation: Floats | None  #: Standard deviation of the revenue, from those with a tree


@dataclass(frozen=True)
class Scores:
    curves: Curves  #: Expected revenue if each quota were set
    error: Floats  #: (N,) the uncertainty of the revenue at the current quota
    group: Ints  #: (N,) whose shape each pair has


@dataclass(frozen=True)
class RevenueModel:
    """A level for each pair, times the shape of its group."""

    encoder: Encoder
    network: Network | None  #: None: the level is the pair's recent average
    presence: list[float]
    shapes: Shapes
    level_factor: float = 1.0  #: Makes predicted revenue add up to the observed
    logit_shift: float = 0.0  #: Does the same for P(revenue > 0)
    first_format: FirstFormat | None = None

    @property
    def name(self) -> str:
        if self.network is None:
            return "no-model curve"
        kind, variant = self.network.blueprint.kind, self.network.blueprint.variant
        return kind if kind in ("ziln", "cread") else f"{kind}-{variant}"

    def with_shapes(self, shapes: Shapes) -> Self:
        return replace(self, shapes=shapes, first_format=None)

    def predict(self, table: pa.Table, quotas: Floats) -> Prediction:
        """For quotas that came about as the log's did."""
        return self._predict(self.encoder.encode(table), self.shapes.groups.find(table), quotas)

    def score(self, candidates: pa.Table) -> Scores:
        inputs, group = self.encoder.encode(candidates), self.shapes.groups.find(candidates)
        knots = KNOTS if self.network is None else self.network.knots.numpy().astype(int)
        if not len(candidates):
            return Scores(Curves(knots, np.zeros((0, len(knots)), "f4")), np.zeros(0, "f4"), group)
        current = np.maximum(column(candidates, "current_quota"), 1)
        values, now = self._outlook(inputs, group, current)
        # The curve runs through the forecast at the current quota.
        height = Curves(knots, values).at(current)
        scale = np.full(len(height), self._currency)
        if not isinstance(self.network, PointNetwork):
            np.divide(now.mean, height, out=scale, where=height > 0)
        running = presence(self.presence, candidates, self.encoder.units["revenue"])
        curves = Curves(knots, values * (scale * running)[:, None])
        if self.first_format:
            curves = self.first_format.corrected(curves, inputs.anchor)
        mean = np.maximum(now.mean, 0)
        noise = mean if now.deviation is None else np.maximum(now.deviation, 0.3 * mean)
        error = np.minimum(noise, mean) / column(candidates, "days_14") * running
        return Scores(Curves(knots, curves.values.astype("f4")), error.astype("f4"), group)

    def save(self, folder: Path) -> None:
        record = {
            "encoder": asdict(self.encoder),
            "presence": self.presence,
            "level_factor": self.level_factor,
            "logit_shift": self.logit_shift,
            "blueprint": self.network and asdict(self.network.blueprint),
        }
        write_record(folder / "model.json", record, version=2)
        self.shapes.save(folder)
        if self.network:
            torch.save(self.network.state_dict(), folder / "weights.pt")

    @classmethod
    def load(cls, folder: Path) -> Self:
        record = read_record(folder / "model.json", FORMAT)
        if record is None:
            raise InputError(f"{folder} holds no model. Rerun train_model.")
        network, weights, shapes = None, {}, Shapes.load(folder)
        if blueprint := record.pop("blueprint"):
            network = build_network(Blueprint(**blueprint)).eval()
            weights = torch.load(fetched(folder / "weights.pt"), "cpu", weights_only=True)
        if shapes is None:
            corrections = record.pop("trusted_quota"), record.pop("shape_trust")
            record["first_format"] = FirstFormat(*corrections, take_shape(network, weights))
        if network:
            network.load_state_dict(weights)
        record["encoder"] = Encoder(**record["encoder"])
        return cls(**record, network=network, shapes=shapes or prior_shapes())

    @property
    def _currency(self) -> float:
        return self.encoder.units["revenue"] * self.level_factor

    def _terms(self, shapes: Floats) -> Floats:
        shapes = self.first_format.shape if self.first_format else shapes
        return (self.network.terms(shapes) if self.network else shapes).astype(np.float32)

    def _predict(self, inputs: Inputs, group: Ints, quotas: Floats) -> Prediction:
        network, terms = self.network, self._terms(self.shapes.logged)[group]
        if network is None:
            shape = Curves(KNOTS, terms)
            mean = inputs.base * shape.at(quotas) / shape.at(inputs.anchor)
            return Prediction(mean * self._currency, None, None)

        batch = as_batch(inputs, terms, quotas)
        return self._prediction(infer(lambda some: _columns(network.forecast(some)), batch))

    def _outlook(self, inputs: Inputs, group: Ints, quotas: Floats) -> tuple[Floats, Prediction]:
        """The curves before they are scaled, and the forecast at ``quotas``."""
        network, terms = self.network, self._terms(self.shapes.mean)
        if network is None:
            return terms[group], self._predict(inputs, group, quotas)
        true, logged = (torch.from_numpy(t) for t in (terms, self._terms(self.shapes.logged)))

        def outputs(batch: Batch) -> torch.Tensor:
            own = batch.terms.long()
            curves, forecast = network.outlook(batch._replace(terms=true[own]), logged[own])
            return torch.cat([curves, _columns(forecast)], 1)

        # Each pair's group stands in the place of its terms.
        both = infer(outputs, as_batch(inputs, group.astype(np.float32), quotas))
        return both[:, : len(network.knots)], self._prediction(both[:, len(network.knots) :])

    def _prediction(self, columns: Floats) -> Prediction:
        mean, *others = columns.astype(np.float64).T
        positive = (
            1 / (1 + np.exp(-(others[0] + self.logit_shift).clip(-50, 50))) if others else None
        )
        return Prediction(
            mean * self._currency, positive, others[1] * self._currency if others[1:] else None
        )


def _columns(forecast: Forecast) -> torch.Tensor:
    return torch.stack([each for each in forecast if each is not None], 1)
