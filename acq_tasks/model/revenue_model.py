"""A fitted model, as the pipeline uses and stores it: feature tables in, currency out."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa
import torch

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.model.day_range import DayRange
from acq_tasks.model.encoder import Encoder, column
from acq_tasks.model.networks.backbone import Batch, Blueprint, Forecast, Network
from acq_tasks.model.networks.baselines import PointNetwork
from acq_tasks.model.networks.factory import as_batch, build_network, infer
from acq_tasks.model.presence import presence
from acq_tasks.model.shape.posterior import Shapes
from acq_tasks.storage.artifacts import local_path
from acq_tasks.storage.records import read_record, write_record


@dataclass(frozen=True)
class Prediction:
    """What pairs that run on the day earn, each at a given quota. Each field is (N,)."""

    mean: Floats
    positive: Floats | None  #: P(revenue > 0), from the models that have it
    deviation: Floats | None  #: Standard deviation of the revenue, from those with a tree


@dataclass(frozen=True)
class Scores:
    curves: Curves  #: Expected revenue if each quota were set
    level_error: Floats  #: (N,) the standard error of each pair's level, relative to it
    group: Ints  #: (N,) whose shape each pair has
    #: (N, 3) on a day at the current quota: the chance of earning, and the ends of a 90% range.
    #: NaN from a model that does not predict them.
    one_day: Floats


class ModelRecord(Record):
    """What ``model.json`` holds: the plain fields of a ``RevenueModel``, and its network's form."""

    encoder: Encoder
    presence: list[float]
    level_factor: float = 1.0
    logit_shift: float = 0.0
    day_range: DayRange | None = None
    blueprint: Blueprint | None

    @property
    def plain_fields(self) -> dict[str, Any]:
        return {name: value for name, value in self if name != "blueprint"}


R = TypeVar("R", bound=ModelRecord)


@dataclass(frozen=True)
class RevenueModel:
    """A level for each pair, times the shape of its group."""

    encoder: Encoder
    network: Network | None  #: None: the level is the pair's recent average
    presence: list[float]
    shapes: Shapes
    level_factor: float = 1.0  #: Makes predicted revenue add up to the observed
    logit_shift: float = 0.0  #: Does the same for P(revenue > 0)
    day_range: DayRange | None = None

    @property
    def name(self) -> str:
        if self.network is None:
            return "no-model curve"
        kind, variant = self.network.blueprint.kind, self.network.blueprint.variant
        return kind if kind in ("ziln", "cread") else f"{kind}-{variant}"

    def with_shapes(self, shapes: Shapes) -> "RevenueModel":
        """Return a model with this one's level and another day's shapes."""
        level = self.encoder, self.network, self.presence
        return RevenueModel(*level, shapes, self.level_factor, self.logit_shift, self.day_range)

    def predict(self, table: pa.Table, quotas: Floats) -> Prediction:
        """Predict under the confounded shape, for quotas that advertisers or their rule chose."""
        network, terms = (
            self.network,
            self._terms(self.shapes.confounded)[self.shapes.groups.find(table)],
        )
        if network is None:
            shape, (base, anchor) = Curves(KNOTS, terms), self.encoder.level(table)
            mean = base * shape.at(quotas) / shape.at(anchor)
            return Prediction(mean * self._currency, None, None)
        batch = as_batch(self.encoder.encode(table), terms, quotas)
        return self._prediction(infer(lambda some: _columns(network.forecast(some)), batch))

    def score(self, candidates: pa.Table) -> Scores:
        """Predict under the causal shape: what each quota would earn if ACQ set it."""
        group = self.shapes.groups.find(candidates)
        knots = KNOTS if self.network is None else self.network.knots.numpy().astype(int)
        one_day = np.full((len(candidates), 3), np.nan, "f4")
        if not len(candidates):
            nothing = Curves(knots, np.zeros((0, len(knots)), "f4"))
            return Scores(nothing, np.zeros(0, "f4"), group, one_day)
        current = np.maximum(column(candidates, "current_quota"), 1)
        values, now = self._curves_and_prediction(candidates, group, current)
        # The curve runs through the forecast at the current quota.
        height = Curves(knots, values).at(current)
        scale = np.full(len(height), self._currency)
        if not isinstance(self.network, PointNetwork):
            np.divide(now.mean, height, out=scale, where=height > 0)
        running = presence(self.presence, candidates, self.encoder.units["revenue"])
        curves = Curves(knots, (values * (scale * running)[:, None]).astype("f4"))
        # A level is about a mean of the pair's days, so its error falls with their square root.
        variation: Floats | float = 1.0
        if now.deviation is not None:
            variation = np.minimum(now.deviation / np.maximum(now.mean, 1e-30), 1)
        error = variation / np.sqrt(column(candidates, "days_14"))
        if self.day_range and now.positive is not None:
            one_day.T[:] = now.positive, *self.day_range.ends(now.mean, now.positive)
        return Scores(curves, error.astype("f4"), group, one_day)

    def save(self, folder: Path) -> None:
        record = ModelRecord(
            encoder=self.encoder,
            presence=self.presence,
            level_factor=self.level_factor,
            logit_shift=self.logit_shift,
            day_range=self.day_range,
            blueprint=self.network.blueprint if self.network else None,
        )
        write_record(folder / "model.json", record, version=3)
        self.shapes.save(folder)
        if self.network:
            torch.save(self.network.state_dict(), folder / "weights.pt")

    @classmethod
    def load(cls, folder: Path) -> Self:
        record, network, weights = read_model(folder, ModelRecord)
        if network:
            network.load_state_dict(weights)
        return cls(**record.plain_fields, network=network, shapes=Shapes.load(folder))

    @property
    def _currency(self) -> float:
        return self.encoder.units["revenue"] * self.level_factor

    def _terms(self, shapes: Floats) -> Floats:
        return (self.network.terms(shapes) if self.network else shapes).astype(np.float32)

    def _curves_and_prediction(
        self, table: pa.Table, group: Ints, quotas: Floats
    ) -> tuple[Floats, Prediction]:
        """Return the curves before they are scaled, and the forecast at ``quotas``."""
        network, terms = self.network, self._terms(self.shapes.mean)
        if network is None:
            return terms[group], self.predict(table, quotas)
        confounded = self._terms(self.shapes.confounded)

        def outputs(batch: Batch, confounded_terms: torch.Tensor) -> torch.Tensor:
            curves, forecast = network.curves_and_forecast(batch, confounded_terms)
            return torch.cat([curves, _columns(forecast)], 1)

        batch = as_batch(self.encoder.encode(table), terms.take(group, 0), quotas)
        both = infer(outputs, batch, torch.from_numpy(confounded.take(group, 0)))
        return both[:, : len(network.knots)], self._prediction(both[:, len(network.knots) :])

    def _prediction(self, columns: Floats) -> Prediction:
        mean, *others = columns.astype(np.float64).T
        positive = (
            1 / (1 + np.exp(-(others[0] + self.logit_shift).clip(-50, 50))) if others else None
        )
        return Prediction(
            mean * self._currency, positive, others[1] * self._currency if others[1:] else None
        )


def read_model(folder: Path, kind: type[R]) -> tuple[R, Network | None, dict[str, torch.Tensor]]:
    """Read a stored model's record, its network as yet untrained, and that network's weights."""
    record = read_record(folder / "model.json", kind)
    if record is None:
        raise InputError(f"{folder} holds no model. Rerun train_model.")
    if record.blueprint is None:
        return record, None, {}
    weights = torch.load(local_path(folder / "weights.pt"), "cpu", weights_only=True)
    return record, build_network(record.blueprint).eval(), weights


def _columns(forecast: Forecast) -> torch.Tensor:
    return torch.stack([each for each in forecast if each is not None], 1)
