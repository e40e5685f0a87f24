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
from acq_tasks.model.shape.groups import INDUSTRY_LEVELS, Groups, Level
from acq_tasks.model.shape.likelihood import Likelihood, knot_weights
from acq_tasks.model.shape.pooling import HierarchicalModel, prior_shapes
from acq_tasks.model.shape.posterior import DRAWS, Shapes
from acq_tasks.model.shape.proxy_bias import ProxyBias, estimate_proxy_bias
from acq_tasks.model.shape.regression import Fit, WithinPairRegression
from acq_tasks.model.shape.selection import choose_levels, own_levels

#: Bounds the regression's time and memory.
_MAX_SAMPLES = 120_000
_ROUGH_DRAWS = DRAWS // 10


def learn_shapes(samples: pa.Table) -> Shapes:
    """``samples`` are pairs that ran on their day. With too little revenue, returns the prior."""
    samples = _regression_samples(samples)
    groups = Groups.of(samples, _levels(samples))
    group = groups.find(samples)
    order = np.argsort(group, kind="stable")
    rounds = _Rounds(samples.take(order).combine_chunks(), groups, group[order])
    rounds.run(_ROUGH_DRAWS)
    return rounds.run(DRAWS)


def _levels(samples: pa.Table) -> tuple[Level, ...]:
    if not (own := own_levels(samples)):
        return INDUSTRY_LEVELS
    platform = _Rounds(samples, Groups([""]), np.zeros(len(samples), np.int32))
    platform.run(_ROUGH_DRAWS)
    if not (combiner := platform.combiner()):
        return INDUSTRY_LEVELS
    return choose_levels(samples, own, platform.pair, *combiner.scores(combiner.fits))


class _Rounds:
    """Each round starts from the last one's estimate. ``group`` is each sample's, ascending."""

    def __init__(self, samples: pa.Table, groups: Groups, group: Ints) -> None:
        self._samples, self._groups, self._group = samples, groups, group
        self._regression, self._model = WithinPairRegression(samples), HierarchicalModel(groups)
        self._estimate = np.log(prior_shapes().confounded).repeat(len(groups.paths), 0)
        self._instrument = _instrument(samples)
        self.pair = pair_keys(samples).dictionary_encode().indices.to_numpy()

    def combiner(self) -> "_SignalCombiner | None":
        """The regressions at the current estimate. None with too little revenue."""
        fits = self._regression.fit(self._estimate, self._group)
        if "revenue" not in fits:
            return None
        return _SignalCombiner(self._estimate, self._group, self._groups.industry, self.pair, fits)

    def run(self, draws: int) -> Shapes:
        if not (combiner := self.combiner()):
            return prior_shapes()
        fits, is_randomised = combiner.fits, self._instrument.any(1)
        observational = combiner.likelihood(
            {name: replace(fit, weight=fit.weight * ~is_randomised) for name, fit in fits.items()}
        )
        randomised = Likelihood.flat(len(self._estimate))
        if is_randomised.any():
            randomised = combiner.likelihood(
                {name: _instrumented(fit, self._instrument) for name, fit in fits.items()}
            )
        quotas = column(self._samples, "quota")
        usual_quota = np.exp(np.average(np.log(quotas), weights=fits["revenue"].weight))
        shapes = self._model.draw(observational, randomised, draws).shapes(
            self._groups, usual_quota, _strongest_evidence(observational, randomised)
        )
        self._estimate = np.log(shapes.confounded)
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
    """(N, K) the random part of each quota's knot weights. 0 where no quota was randomised.

    The column ``instrument`` is 1 for a treated pair and 0 for a control, less its probability.
    """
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
        self.fits = fits
        proxies = {name: self._of_signal(fit) for name, fit in fits.items()}
        revenue = proxies.pop("revenue")
        self._biases = {
            name: estimate_proxy_bias(proxy, revenue, estimate, industry)
            for name, proxy in proxies.items()
        }
        self._biases["revenue"] = ProxyBias(0 * LOG_KNOTS, 0)

    def likelihood(self, fits: dict[str, Fit]) -> Likelihood:
        total = Likelihood.flat(len(self._estimate))
        for name, fit in fits.items():
            own, bias = self._of_signal(fit), self._biases[name]
            total += own.debiased(bias.bias).scaled(bias.weight(own, self._industry))
        # One pair's days and signals are correlated. The design effect, from the variance of the
        # scores clustered by pair, says how many times too much information their sum claims.
        clustered_variance = (np.bincount(self._pair, self.scores(fits)[0]) ** 2).sum()
        design_effect = clustered_variance / max(total.information.sum(), 1e-12)
        return total.scaled(1 / max(design_effect, 1))

    def scores(self, fits: dict[str, Fit]) -> tuple[Floats, Floats]:
        """(N,) each sample's score for the elasticity, and its Fisher information."""
        score, information = np.zeros((2, len(self._group)))
        for name, fit in fits.items():
            trust = self._biases[name].weight(self._of_signal(fit), self._industry)
            weight, change = trust[self._group] * fit.weight, fit.gradient @ LOG_KNOTS
            score += weight * fit.residual * change
            information += weight * change**2
        return score, information

    def _of_signal(self, fit: Fit) -> Likelihood:
        return Likelihood.linearised(
            self._estimate, self._group, fit.gradient, fit.weight, fit.residual
        )


def _strongest_evidence(observational: Likelihood, randomised: Likelihood) -> Evidence:
    enough = PRIORS.evidence_standard_error**-2
    if randomised.information.sum() > enough:
        return "randomised"
    return "log" if observational.information.sum() > enough else "prior"
