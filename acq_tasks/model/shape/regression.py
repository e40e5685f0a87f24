"""Regress a pair's outcome on the changes of its own quota.

A *signal* is revenue, impressions or conversions. Its forecast for a day is the pair's mean over
the week before, times shape(the day's quota) / shape(that week's quotas). A quasi-Poisson
regression then controls for trend, regression to the mean, and the inputs of the platform's rule.
If the shape is wrong, the residual correlates with the change of quota.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import SIGNALS
from acq_tasks.core.priors import PRIORS
from acq_tasks.core.progress import log
from acq_tasks.features.windows import WINDOWS
from acq_tasks.model.encoder import column
from acq_tasks.model.shape.effective_quota import effective_quotas
from acq_tasks.model.shape.likelihood import knot_weights

_BLOCK_ROWS = 2_048
#: A regression has converged once a step moves the log forecasts by less than this, as a weighted
#: root mean square.
_TOLERANCE, _MAX_STEPS = 0.01, 50
_WEEK = WINDOWS.index(7)
_OTHER_WINDOWS = [at for at in range(len(WINDOWS)) if at != _WEEK]


@dataclass(frozen=True)
class Fit:
    """One signal's regression on N samples, linearised at the shapes that it was fitted with."""

    gradient: Floats  #: (N, K) d log(forecast) / d log(shape), with the controls partialled out
    weight: Floats  #: (N,) 1 / the variance of the residual
    residual: Floats  #: (N,) observed / forecast - 1
    controls: Floats  #: (N, C)


class WithinPairRegression:
    """Regresses each signal for samples of pairs that ran on their day and in the week before."""

    def __init__(self, samples: pa.Table) -> None:
        quotas = effective_quotas(samples)
        self._today = knot_weights(quotas[:, 0]).astype(np.float32)
        self._sample_weight = column(samples, "even_weight")
        total, windows = np.zeros_like(self._today), []
        for back in range(1, WINDOWS[-1] + 1):
            total += knot_weights(quotas[:, back])
            windows += [total.copy()] if back in WINDOWS else []
        self._days_at_knot = np.stack(windows)  # (windows, N, K)
        self._days = self._days_at_knot[_WEEK].sum(1)
        self._signals = {
            name: _Signal(samples, name, self._days)
            for name in SIGNALS
            if (column(samples, name) > 0).sum() >= PRIORS.min_positive_samples
        }
        self._fixed_controls = self._controls_free_of_shape(samples)

    def fit(self, log_shapes: Floats, group: Ints) -> dict[str, Fit]:
        """Fit each signal under ``log_shapes`` (G, K). Each call warm-starts from the last.

        A signal whose regression does not converge is left out.
        """
        shape = np.exp(log_shapes).astype(np.float32)[group]
        # Exposure is the shape's sum over a window's days: what those days should have earned.
        exposure = np.einsum("wnk,nk->wn", self._days_at_knot, shape)
        daily_exposure = exposure[_WEEK] / self._days
        today = self._today * shape
        quota_effect = today.sum(1) / daily_exposure

        # A trend is log(observed / expected) in another window. It also depends on the shape.
        trends, trend_slopes = [], []
        for signal in self._signals.values():
            expected = signal.rate * exposure[_OTHER_WINDOWS] / daily_exposure
            trend = np.log((signal.sums[_OTHER_WINDOWS] + 1) / (expected + 1))
            # A trend predicts more for a large pair, so it is also interacted with size.
            for factor in (1, signal.size):
                trends.append(trend * factor)
                trend_slopes.append(expected / (expected + 1) * factor)
        controls = np.vstack([*trends, self._fixed_controls.T], dtype=np.float32).T

        # d log(exposure) / d log(shape), for each window
        shares = self._days_at_knot * shape / np.maximum(exposure, 1e-12)[..., None]
        direct, fits = today / today.sum(1, keepdims=True) - shares[_WEEK], {}
        contrasts, slopes = shares[_WEEK] - shares[_OTHER_WINDOWS], np.array(trend_slopes, "f4")
        for name, signal in self._signals.items():
            solution = signal.regress(controls, quota_effect, self._sample_weight, self._days)
            if solution is None:
                log.warning("The regression of %s did not converge, and is not used.", name)
                continue
            weight, residual = solution
            on_trends = signal.coefficients[: len(trends) * len(_OTHER_WINDOWS)]
            via_trends = np.einsum("tw,twn->wn", on_trends.reshape(len(trends), -1), slopes)
            gradient = direct + np.einsum("wn,wnk->nk", via_trends, contrasts)
            gradient -= controls @ ridge_step(controls, weight, gradient)
            fits[name] = Fit(gradient.astype(np.float64), weight, residual, controls)
        return fits

    def _controls_free_of_shape(self, samples: pa.Table) -> Floats:
        """Build the controls for the day, the usual quota, the account, and age and size."""
        day = np.unique(samples["day"].to_numpy(), return_inverse=True)[1]
        knot_position = np.linspace(-1, 1, self._today.shape[1])
        usual_quota = self._days_at_knot[_WEEK] @ knot_position / self._days
        hit_rate = (column(samples, "account_earning_days_7") + 1) / (
            column(samples, "account_days_7") + 10
        )
        return np.column_stack(
            [
                np.eye(day.max(initial=0) + 1)[day],
                *(usual_quota, usual_quota**2, np.log(hit_rate), 1 / self._days),
                np.log(column(samples, "age")),
                column(samples, "days_since_seen") > 1,
                *(term for signal in self._signals.values() for term in signal.size_controls),
            ]
        )


class _Signal:
    """One signal, in units of its smallest decile, so that it resembles a count in any currency."""

    def __init__(self, samples: pa.Table, name: str, days: Floats) -> None:
        outcome = column(samples, name)
        unit = np.quantile(outcome[outcome > 0], 0.1)
        self._outcome = outcome / unit
        self.sums = np.stack([column(samples, f"{name}_{w}") for w in WINDOWS]) / unit
        self.rate = (self.sums[_WEEK] + 0.3) / days  #: Last week's daily mean, kept above zero
        self.size = self.rate / (self.rate + 5)  #: From 0 for a small pair to 1 for a large one
        self.size_controls = [np.log(self.rate) / 3, self.size, self.rate / (self.rate + 0.5)]
        self.coefficients: Floats = np.zeros(0)
        # The residual's variance is a / forecast + b: Poisson noise, and overdispersion.
        self._dispersion = np.array([2.0, 0.3])

    def regress(
        self, controls: Floats, quota_effect: Floats, sample_weight: Floats, days: Floats
    ) -> tuple[Floats, Floats] | None:
        """Fit by iteratively reweighted least squares with a log link.

        Returns the weights and the residuals, or None if the fit did not converge.
        """
        if not len(self.coefficients):
            self.coefficients = np.zeros(controls.shape[1], controls.dtype)
        moved, pace = np.inf, 1.0
        for _ in range(_MAX_STEPS):
            forecast = self.rate * quota_effect * np.exp((controls @ self.coefficients).clip(-8, 8))
            terms = np.column_stack([1 / forecast, np.ones(len(days))]) * (1 + 1 / days)[:, None]
            variance = terms @ self._dispersion
            largest = PRIORS.outlier_deviations * (np.sqrt(variance) + 1 / forecast)
            residual = np.minimum(self._outcome / forecast - 1, largest)
            weight = sample_weight / variance
            if moved < _TOLERANCE:
                return weight, residual
            step = ridge_step(controls, weight, residual, self.coefficients)
            shifts = np.abs(controls @ step)
            before, moved = moved, np.sqrt(np.average(shifts**2, weights=weight))
            # A step that is longer than the last means that the last overshot.
            pace = max(pace / 2, 0.25) if moved > before else pace
            # Damped, so that it moves few forecasts by more than a factor of exp(1.5).
            self.coefficients += pace * step / max(np.quantile(shifts, 0.99) / 1.5, 1)
            dispersion = ridge_step(terms, weight / variance, residual**2, ridge=1e-6)
            self._dispersion = (self._dispersion + np.maximum(dispersion, 0.01)) / 2
        return None


def ridge_step(
    inputs: Floats, weight: Floats, target: Floats, start: Floats | float = 0, ridge: float = 1
) -> Floats:
    """Solve weighted least squares for a step from ``start``, with a ridge on their sum."""
    root = np.sqrt(weight, dtype=inputs.dtype)
    wanted = (target.T * root).T.astype(inputs.dtype)
    normal, moments = ridge * np.eye(inputs.shape[1]), -ridge * np.asarray(start, float)
    # A block at a time, so that the weighted copy stays in the cache.
    for first in range(0, len(inputs), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        weighted = inputs[rows] * root[rows, None]
        normal, moments = normal + weighted.T @ weighted, moments + weighted.T @ wanted[rows]
    return np.linalg.solve(normal, moments).astype(inputs.dtype)
