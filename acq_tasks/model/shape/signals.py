"""Combine what revenue, impressions and conversions each say about the shapes."""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.likelihood import Likelihood
from acq_tasks.model.shape.proxy_bias import ProxyBias, estimate_proxy_bias
from acq_tasks.model.shape.regression import Fit


class SignalCombiner:
    """Adds up the signals' likelihoods. Each proxy's bias is estimated once, from all ``fits``."""

    def __init__(
        self, estimate: Floats, group: Ints, industry: Ints, pair: Ints, fits: dict[str, Fit]
    ) -> None:
        self._estimate, self._group, self._industry, self._pair = estimate, group, industry, pair
        self.fits = fits
        proxies = {
            name: self._robust(self._of_signal(fit), _score(fit)) for name, fit in fits.items()
        }
        revenue = proxies.pop("revenue")
        self._biases = {
            name: estimate_proxy_bias(proxy, revenue, estimate, industry)
            for name, proxy in proxies.items()
        }
        self._biases["revenue"] = ProxyBias(0 * LOG_KNOTS, 0)

    def likelihood(self, fits: dict[str, Fit]) -> Likelihood:
        total = Likelihood.flat(len(self._estimate))
        for name, fit in fits.items():
            signal, bias = self._of_signal(fit), self._biases[name]
            total += signal.debiased(bias.bias).scaled(bias.weight(signal, self._industry))
        return self._robust(total, self.scores(fits)[0])

    def scores(self, fits: dict[str, Fit]) -> tuple[Floats, Floats]:
        """Return each sample's score for the elasticity, and its Fisher information."""
        score, information = np.zeros((2, len(self._group)))
        for name, fit in fits.items():
            trust = self._biases[name].weight(self._of_signal(fit), self._industry)
            score += trust[self._group] * _score(fit)
            information += trust[self._group] * fit.weight * (fit.gradient @ LOG_KNOTS) ** 2
        return score, information

    def _robust(self, likelihood: Likelihood, score: Floats) -> Likelihood:
        """Divide each industry's information by its design effect.

        One pair's days and signals are correlated, and one lucky day can swing a small industry.
        The variance of the scores, clustered by pair, says how much information there really is.
        """
        squares = score * np.bincount(self._pair, score)[self._pair]
        variance = np.bincount(self._industry[self._group], squares, self._industry.max() + 1)
        information = np.maximum(np.bincount(self._industry, likelihood.information), 1e-12)
        return likelihood.scaled(1 / np.maximum(variance / information, 1)[self._industry])

    def _of_signal(self, fit: Fit) -> Likelihood:
        return Likelihood.linearised(
            self._estimate, self._group, fit.gradient, fit.weight, fit.residual
        )


def _score(fit: Fit) -> Floats:
    """Return the slope of each sample's log likelihood in the elasticity."""
    return np.asarray(fit.weight * fit.residual * (fit.gradient @ LOG_KNOTS))
