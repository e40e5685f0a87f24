"""Estimate how far impressions or conversions mislead as a proxy for revenue's shape.

A proxy is far less noisy than revenue, but its log shape may differ from revenue's by a slope and
a curvature in log(quota). A random-effects model over the industries splits that gap in two. The
part that the whole platform shares is a bias, and is subtracted. The part that varies between
industries cannot be, so it limits the weight that the proxy gets.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.likelihood import Likelihood

#: (K, 2) the slope and the curvature, centred on a quota of 8
_BASIS = np.column_stack([LOG_KNOTS - np.log(8), (LOG_KNOTS - np.log(8)) ** 2 / 4])


@dataclass(frozen=True)
class ProxyBias:
    bias: Floats  #: (K,) the proxy's log shape, less revenue's
    variance: float  #: Of the gap in an industry's elasticity that remains once ``bias`` is removed

    def weight(self, proxy: Likelihood, industry: Ints) -> Floats:
        """Return (G,) factors that keep an industry's information below 1 / ``variance``."""
        information = np.bincount(industry, proxy.information)
        return np.asarray(1 / (1 + self.variance * information)[industry])


def estimate_proxy_bias(
    proxy: Likelihood, revenue: Likelihood, log_shapes: Floats, industry: Ints
) -> ProxyBias:
    """Estimate the bias, averaged over the prior's spreads of its shared and varying parts.

    ``log_shapes`` (G, K) is the current estimate, and ``industry`` (G,) each group's industry.
    """
    by_proxy, proxy_covariance = _slope_and_curvature(proxy, log_shapes, industry)
    by_revenue, revenue_covariance = _slope_and_curvature(revenue, log_shapes, industry)
    gaps, identity = by_proxy - by_revenue, np.eye(2)
    log_posterior, biases, variances = [], [], []
    spreads = product(PRIORS.proxy_bias_spread, repeat=2)
    for (shared, shared_prior), (varying, varying_prior) in spreads:
        precisions = np.linalg.inv(proxy_covariance + revenue_covariance + varying**2 * identity)
        weighted_gaps = (precisions @ gaps[..., None])[..., 0]
        shrinkage = identity + shared**2 * precisions.sum(0)
        covariance = shared**2 * np.linalg.inv(shrinkage)
        bias = covariance @ weighted_gaps.sum(0)
        # Twice the Gaussian log marginal likelihood of the gaps is the sum of these two terms.
        quadratic = bias @ weighted_gaps.sum(0) - (weighted_gaps * gaps).sum()
        log_determinant = np.linalg.slogdet(precisions)[1].sum() - np.linalg.slogdet(shrinkage)[1]
        log_prior = np.log(shared_prior * varying_prior)
        log_posterior.append(log_prior + (quadratic + log_determinant) / 2)
        biases.append(bias)
        variances.append(varying**2 + covariance[0, 0])
    posterior = np.exp(np.array(log_posterior) - max(log_posterior))
    bias, variance = (np.average(values, 0, posterior) for values in (biases, variances))
    return ProxyBias(_BASIS @ bias, float(variance))


def _slope_and_curvature(
    likelihood: Likelihood, log_shapes: Floats, industry: Ints
) -> tuple[Floats, Floats]:
    """Estimate each industry's departure from ``log_shapes`` (I, 2), and its covariance."""
    members = np.eye(industry.max() + 1)[:, industry]
    score = likelihood.linear - (likelihood.precision @ log_shapes[..., None])[..., 0]
    precision = np.einsum("ig,gab->iab", members, _BASIS.T @ likelihood.precision @ _BASIS)
    covariance = np.linalg.inv(precision + 1e-3 * np.eye(2))
    return (covariance @ (members @ score @ _BASIS)[..., None])[..., 0], covariance
