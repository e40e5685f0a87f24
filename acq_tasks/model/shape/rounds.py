"""Estimate each group's shape from samples whose counts of creatives are taken as true.

One round regresses each signal on the changes of quota, corrects impressions and conversions for
their bias against revenue, and pools the groups into a posterior. The regression is linearised at
the current estimate, so a first, rough round finds the point at which to run the second.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Mask
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.encoder import column
from acq_tasks.model.records import Evidence
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.groups import Groups
from acq_tasks.model.shape.likelihood import Likelihood, knot_weights
from acq_tasks.model.shape.pooling import HierarchicalModel, prior_shapes
from acq_tasks.model.shape.posterior import DRAWS, Shapes
from acq_tasks.model.shape.regression import Fit, WithinPairRegression
from acq_tasks.model.shape.signals import SignalCombiner

_ROUGH_DRAWS = DRAWS // 10


class Rounds:
    """Runs the rough round and the second regression at once, and the last pooling on demand.

    ``samples`` have a column ``pair``, which numbers their pairs. They are kept sorted by group.
    """

    def __init__(self, samples: pa.Table, groups: Groups) -> None:
        group = groups.find(samples)
        order = np.argsort(group, kind="stable")
        self.samples, self._group = samples.take(order).combine_chunks(), group[order]
        self.pair = self.samples["pair"].to_numpy()
        self._groups, self._model = groups, HierarchicalModel(groups)
        self._regression = WithinPairRegression(self.samples)
        self._estimate = np.log(prior_shapes().confounded).repeat(len(groups.paths), 0)
        self._regress()
        if self.combiner:
            self._estimate = np.log(self.shapes(_ROUGH_DRAWS).confounded)
            self._regress()

    def shapes(self, draws: int = DRAWS) -> Shapes:
        """Draw from the posterior. With too little revenue, return the prior."""
        if not self.combiner:
            return prior_shapes()
        quotas, weights = column(self.samples, "quota"), self.combiner.fits["revenue"].weight
        usual_quota = np.exp(np.average(np.log(quotas), weights=weights))
        drawn = self._model.draw(self._observational, self._randomised, draws)
        return drawn.shapes(self._groups, usual_quota, self._evidence)

    @property
    def standard_error(self) -> float:
        """The standard error of the platform's elasticity, from the quotas that were not random."""
        return _standard_error(self._observational)

    @property
    def elasticity(self) -> float:
        """The platform's elasticity, as the quotas that were not random show it."""
        return float((self._observational.linear @ LOG_KNOTS).sum() * self.standard_error**2)

    @property
    def _evidence(self) -> Evidence:
        if _standard_error(self._randomised) < PRIORS.evidence_standard_error:
            return "randomised"
        return "log" if self.standard_error < PRIORS.evidence_standard_error else "prior"

    def _regress(self) -> None:
        """Regress at the current estimate. With too little revenue, leave no ``combiner``."""
        fits = self._regression.fit(self._estimate, self._group)
        self.combiner: SignalCombiner | None = None
        self.observational_fits: dict[str, Fit] = {}
        self._observational = self._randomised = Likelihood.flat(len(self._estimate))
        if "revenue" not in fits:
            return
        self.combiner = SignalCombiner(
            self._estimate, self._group, self._groups.industry, self.pair, fits
        )
        randomised = is_randomised(self.samples)
        self.observational_fits = {
            name: replace(fit, weight=fit.weight * ~randomised) for name, fit in fits.items()
        }
        self._observational = self.combiner.likelihood(self.observational_fits)
        if randomised.any():
            instrument = _instrument(self.samples)
            self._randomised = self.combiner.likelihood(
                {name: _instrumented(fit, instrument) for name, fit in fits.items()}
            )


def is_randomised(samples: pa.Table) -> Mask:
    """Mark the samples whose quota was drawn at random from two that differ."""
    if "instrument" not in samples.column_names:
        return np.zeros(len(samples), bool)
    differ = column(samples, "treated_quota") != column(samples, "control_quota")
    return np.asarray(differ & (column(samples, "instrument") != 0))


def _instrument(samples: pa.Table) -> Floats:
    """Compute the random part of each quota's knot weights, (N, K).

    The column ``instrument`` is 1 for a treated pair and 0 for a control, less its probability.
    """
    treated, control = (knot_weights(column(samples, f"{n}_quota")) for n in ("treated", "control"))
    return np.asarray(column(samples, "instrument")[:, None] * (treated - control))


def _instrumented(fit: Fit, instrument: Floats) -> Fit:
    """Keep only the change of quota that the instrument predicts: two-stage least squares."""
    assigned, actual = instrument @ LOG_KNOTS, fit.gradient @ LOG_KNOTS
    compliance = (fit.weight * assigned) @ actual / max(fit.weight @ assigned**2, 1e-12)
    return replace(fit, gradient=instrument * np.clip(compliance, 0, 1))


def _standard_error(likelihood: Likelihood) -> float:
    return float(max(likelihood.information.sum(), 1e-12) ** -0.5)
