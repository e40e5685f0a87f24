"""Choose, size and run a network."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.arrays import Floats
from acq_tasks.model.deviance import tweedie_deviance
from acq_tasks.model.encoder import Encoder, Inputs
from acq_tasks.model.networks.backbone import Batch, Blueprint, Network
from acq_tasks.model.networks.baselines import CreadNetwork, ZilnNetwork
from acq_tasks.model.networks.tree import fit_leaves, leaves_between, positive_quantiles
from acq_tasks.model.networks.ubtm import CurveNetwork, PaperNetwork

_NETWORKS: dict[str, Callable[[Blueprint], Network]] = {
    "ubtm": CurveNetwork,
    "dnn": CurveNetwork,
    "paper": PaperNetwork,
    "ziln": ZilnNetwork,
    "cread": CreadNetwork,
}
_CREAD_SKEW = 5.0
#: With fewer, the shards' threads spend much of their time waiting for the GIL.
_INFERENCE_ROWS = 4096


def build_network(blueprint: Blueprint) -> Network:
    return _NETWORKS[blueprint.kind](blueprint)


def draw_blueprint(
    settings: ModelSettings, encoder: Encoder, samples: Batch, population: float
) -> Blueprint:
    """Size a network for these samples, which stand for ``population`` pair-days."""
    revenue, weight, base = (
        np.asarray(t, np.float64) for t in (samples.revenue, samples.weight, samples.base)
    )
    literal = settings.kind == "paper"
    if settings.kind == "cread":
        steps = np.arange(1, 2 * settings.leaves) / (2 * settings.leaves)
        cuts = positive_quantiles(
            revenue, weight, np.expm1(-_CREAD_SKEW * steps) / np.expm1(-_CREAD_SKEW)
        )
        edges, values = leaves_between(cuts, revenue, weight, midpoints=False)
    else:
        edges, values = fit_leaves(revenue, weight, settings.leaves, midpoints=literal)
    uncertainty, regression = (1.0, 0.2) if literal else (0.05, 1.0)
    share = float(np.average(revenue > 0, weights=weight))
    return Blueprint(
        kind=settings.kind,
        variant=settings.variant,
        loss=settings.loss or ("mse" if settings.kind in ("dnn", "paper") else "tweedie"),
        loss_weights=[
            settings.tree_weight,
            uncertainty if settings.uncertainty_weight is None else settings.uncertainty_weight,
            regression if settings.regression_weight is None else settings.regression_weight,
        ],
        dense=samples.dense.shape[1],
        labels=[len(known) for known in encoder.vocabulary.values()],
        edges=edges,
        leaf_values=values,
        positive_share=min(share, 0.999),
        positive_mean=float(np.average(revenue, weights=weight)) / share,
        revenue_unit=encoder.units["revenue"],
        prior_weight=2
        * float(np.average(tweedie_deviance(revenue, base), weights=weight))
        / population,
    )


def as_batch(
    inputs: Inputs,
    terms: Floats,
    quota: Floats,
    revenue: Floats | None = None,
    weight: Floats | None = None,
) -> Batch:
    def floats(values: Floats | None) -> Tensor:
        return torch.from_numpy(
            np.require(quota if values is None else values, np.float32, ["C", "W"])
        )

    numbers = (floats(each) for each in (inputs.base, inputs.anchor, terms, quota, revenue, weight))
    return Batch(floats(inputs.dense), torch.from_numpy(inputs.labels), *numbers)


def infer(function: Callable[..., Tensor], batch: Batch, *more: Tensor) -> Floats:
    """Apply ``function`` to ``batch``, and to ``more`` tensors of its length, in equal slices.

    Matrix kernels round differently for different sizes, and a pair's score must not depend on
    how many others share its shard.
    """
    size, parts = len(batch.dense), []
    with torch.inference_mode(), single_thread():
        for start in range(0, size, _INFERENCE_ROWS):
            end = start + _INFERENCE_ROWS
            rows = (
                slice(start, end) if end <= size else torch.arange(start, end).clamp(max=size - 1)
            )
            some = Batch(*(each[rows] for each in batch))
            parts.append(function(some, *(each[rows] for each in more)).numpy())
    return np.concatenate(parts)[:size]


@contextmanager
def single_thread() -> Iterator[None]:
    """Limit PyTorch to one thread: such small networks lose by more on a busy machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
