"""Learn each group's shape from training samples.

One round regresses each signal on the changes of quota, corrects impressions and conversions for
their bias against revenue, and pools the groups into a posterior. The regression is linearised at
the current estimate, so a first, rough round finds the point at which to run the second.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import SIGNALS, pair_keys
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.encoder import column
from acq_tasks.model.records import Evidence
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.groups import Groups
from acq_tasks.model.shape.likelihood import Likelihood, knot_weights
from acq_tasks.model.shape.pooling import HierarchicalModel, prior_shapes
from acq_tasks.model.shape.posterior import DRAWS, Shapes
from acq_tasks.model.shape.proxy_bias import ProxyBias, estimate_proxy_bias
from acq_tasks.model.shape.regression import Fit, WithinPairRegression

#: Bounds the regression's time and memory.
_MAX_SAMPLES = 120_000


def learn_shapes(samples: pa.Table) -> Shapes:
    """``samples`` are pairs that ran on their day. With too little revenue, returns the prior."""
    samples = _regression_samples(samples)
    groups = Groups.of(samples)
    group = groups.find(samples)
    order = np.argsort(group, kind="stable")
    samples, group = samples.take(order).combine_chunks(), group[order]
    regression, model = WithinPairRegression(samples), HierarchicalModel(groups)
    shapes = prior_shapes()
    estimate = np.log(shapes.logged).repeat(len(groups.paths), 0)
    pair = pair_keys(samples).dictionary_encode().indices.to_numpy()
    instrument = _instrument(samples)
    is_randomised = instrument.any(1)
    for draws in (DRAWS // 10, DRAWS):
        fits = regression.fit(estimate, group)
        if "revenue" not in fits:
            break
        combiner = _SignalCombiner(estimate, group, groups.industry, pair, fits)
        observational = combiner.likelihood(
            {name: replace(fit, weight=fit.weight * ~is_randomised) for name, fit in fits.items()}
        )
        randomised = Likelihood.flat(len(estimate))
        if is_randomised.any():
            randomised = combiner.likelihood(
                {name: _instrumented(fit, instrument) for name, fit in fits.items()}
            )
        log_quota = np.average(np.log(column(samples, "quota")), weights=fits["revenue"].weight)
        shapes = model.draw(observational, randomised, draws).shapes(
            groups, np.exp(log_quota), _strongest_evidence(observational, randomised)
        )
        estimate = np.log(shapes.logged)
    return shapes


def _regression_samples(samples: pa.Table) -> pa.Table:
    """Select the pairs that ran last week and had no spending limit, up to ``_MAX_SAMPLES``.

    Those with the most past traffic are kept. Choosing by the day's outcome would bias the shape.
    """
    samples = samples.filter((pc.field("creatives_7") > 0) & ~pc.field("held"))
    past = [column(samples, f"{name}_14") for name in SIGNALS]
    traffic = sum((each / np.median(each[each > 0]) for each in past if each.any()), 0 * past[0])
    busiest = np.argsort(-traffic, kind="stable")[: min(_MAX_SAMPLES, np.count_nonzero(traffic))]
    return samples.take(np.sort(busiest))


def _instrument(samples: pa.Table) -> Floats:
    """(N, K) the random part of each quota's knot weights. 0 where no quota was randomised."""
    if "instrument" not in samples.column_names:
        return np.zeros((len(samples), len(LOG_KNOTS)))
    treated, control = (
        knot_weights(samples[name].to_numpy()) for name in ("treated_quota", "control_quota")
    )
    return np.asarray(column(samples, "instrument")[:, None] * (treated - control))


def _instrumented(fit: Fit, instrument: Floats) -> Fit:
    """Two-stage least squares: keep only the change of quota that the instrument predicts."""
    assigned, actual = instrument @ LOG_KNOTS, fit.gradient @ LOG_KNOTS
    compliance = (fit.weight * assigned) @ actual / max(fit.weight @ assigned**2, 1e-12)
    return replace(fit, gradient=instrument * np.clip(compliance, 0, 1))


class _SignalCombiner:
    """Adds up the signals' likelihoods. Each proxy's bias is estimated once, from all ``fits``."""

    def __init__(
        self, estimate: Floats, group: Ints, industry: Ints, pair: Ints, fits: dict[str, Fit]
    ) -> None:
        self._estimate, self._group, self._industry, self._pair = estimate, group, industry, pair
        proxies = {name: self._of_signal(fit) for name, fit in fits.items()}
        revenue = proxies.pop("revenue")
        self._biases = {
            name: estimate_proxy_bias(proxy, revenue, estimate, industry)
            for name, proxy in proxies.items()
        }
        self._biases["revenue"] = ProxyBias(0 * LOG_KNOTS, 0)

    def likelihood(self, fits: dict[str, Fit]) -> Likelihood:
        total, scores = Likelihood.flat(len(self._estimate)), np.zeros(len(self._group))
        for name, fit in fits.items():
            own = self._of_signal(fit)
            weight = self._biases[name].weight(own, self._industry)
            total += own.debiased(self._biases[name].bias).scaled(weight)
            scores += weight[self._group] * fit.weight * fit.residual * (fit.gradient @ LOG_KNOTS)
        # One pair's days and signals are correlated. The design effect, from the variance of the
        # scores clustered by pair, says how many times too much information their sum claims.
        clustered_variance = (np.bincount(self._pair, scores) ** 2).sum()
        design_effect = clustered_variance / max(total.information.sum(), 1e-12)
        return total.scaled(1 / max(design_effect, 1))

    def _of_signal(self, fit: Fit) -> Likelihood:
        return Likelihood.linearised(
            self._estimate, self._group, fit.gradient, fit.weight, fit.residual
        )


def _strongest_evidence(observational: Likelihood, randomised: Likelihood) -> Evidence:
    enough = PRIORS.evidence_standard_error**-2
    if randomised.information.sum() > enough:
        return "randomised"
    return "log" if observational.information.sum() > enough else "prior"
