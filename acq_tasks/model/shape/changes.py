"""Measure how a signal follows changes of quota within a pair.

A day's signal is forecast from the pair's own two weeks, each day restated at the day's quota by
the shape. A regression on that past takes up trends, luck that fades, and whatever the platform's
rule saw when it set the quota. What is left, set against the change of quota, tests the shape.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import SIGNALS
from acq_tasks.features.windows import WINDOWS, past_quotas
from acq_tasks.model.encoder import column
from acq_tasks.model.shape.evidence import knot_shares

_WEEK = WINDOWS.index(7)
_OTHER_WINDOWS = [at for at in range(len(WINDOWS)) if at != _WEEK]
_FEWEST_EVENTS = 30
_FIRST_STEPS, _LATER_STEPS = 6, 2
#: An outcome counts up to this many standard deviations, and as many events, above its forecast.
_OUTLIER = 8


@dataclass(frozen=True)
class Fit:
    """One signal, under the shapes that it was fitted with."""

    moves: Floats  #: (N, K) how the log of the forecast follows the log shape
    weight: Floats  #: (N,) 1 / the variance of the residual
    residual: Floats  #: (N,) observed / forecast - 1


class Changes:
    """``samples`` are pairs that ran on their day and in the week before it."""

    def __init__(self, samples: pa.Table) -> None:
        quotas = past_quotas(samples)
        self._today = knot_shares(samples["quota"].to_numpy())
        self._even = (
            column(samples, "even_weight")
            if "even_weight" in samples.column_names
            else column(samples, "weight")
        )
        total, windows = np.zeros_like(self._today), []
        for back in range(WINDOWS[-1]):
            total += knot_shares(quotas[:, back])
            windows += [total.astype(np.float32)] if back + 1 in WINDOWS else []
        self._past = np.stack(windows)  # (windows, N, K) days at each knot
        self._days = self._past[_WEEK].sum(1)
        self._signals = {
            name: _Signal(samples, name, self._days)
            for name in SIGNALS
            if name in samples.column_names and (column(samples, name) > 0).sum() >= _FEWEST_EVENTS
        }
        usual = self._past[_WEEK] @ np.linspace(-1, 1, total.shape[1]) / self._days
        day = np.unique(samples["day"].to_numpy(), return_inverse=True)[1]
        account = np.log(
            (column(samples, "account_earning_days_7") + 1)
            / (column(samples, "account_days_7") + 10)
        )
        self._context = np.column_stack(
            [
                np.eye(day.max(initial=0) + 1)[day],
                *(usual, usual**2, account, 1 / self._days, np.log(column(samples, "age"))),
                column(samples, "days_since_seen") > 1,
                *(term for signal in self._signals.values() for term in signal.size_terms),
            ]
        )

    def fit(self, log_shapes: Floats, group: Ints) -> dict[str, Fit]:
        """``log_shapes`` (G, K) are the shapes believed so far. Each call starts from the last."""
        shape = np.exp(log_shapes)[group]
        exposure = np.einsum("wnk,nk->wn", self._past, shape)
        usual = exposure[_WEEK] / self._days
        shares = self._past * shape / np.maximum(exposure, 1e-12)[..., None]
        today = self._today * shape
        change = today.sum(1) / usual
        trends, reliance = [], []
        for signal in self._signals.values():
            expected = signal.rate * exposure[_OTHER_WINDOWS] / usual
            surprise = np.log((signal.sums[_OTHER_WINDOWS] + 1) / (expected + 1))
            # How much a recent day says depends on how much the pair delivers.
            for factor in (1, signal.size):
                trends.append(surprise * factor)
                reliance.append(expected / (expected + 1) * factor)
        controls = np.column_stack(
            [*(row for trend in trends for row in trend), self._context]
        ).astype(np.float32)
        move, fits = today / today.sum(1, keepdims=True) - shares[_WEEK], {}
        for name, signal in self._signals.items():
            weight, residual = signal.regress(controls, change, self._even, self._days)
            slopes = signal.coefficients[: len(trends) * len(_OTHER_WINDOWS)]
            leaning = np.einsum("tw,twn->wn", slopes.reshape(len(trends), -1), np.array(reliance))
            moves = move + np.einsum("wn,wnk->nk", leaning, shares[_WEEK] - shares[_OTHER_WINDOWS])
            moves -= controls @ _least_squares(controls, weight, moves)
            fits[name] = Fit(moves, weight, residual)
        return fits


class _Signal:
    """Counted in *events*: its own small positive values, so that no unit matters."""

    def __init__(self, samples: pa.Table, name: str, days: Floats) -> None:
        outcome = column(samples, name)
        event = np.quantile(outcome[outcome > 0], 0.1)
        self._outcome = outcome / event
        self.sums = np.stack([column(samples, f"{name}_{w}") for w in WINDOWS]) / event
        self.rate = (self.sums[_WEEK] + 0.3) / days
        self.size = self.rate / (self.rate + 5)
        self.size_terms = [np.log(self.rate) / 3, self.size, self.rate / (self.rate + 0.5)]
        self.coefficients: Floats = np.zeros(0)
        # The relative variance has a part for counting and a part for days that differ.
        self._noise = np.array([2.0, 0.3])

    def regress(
        self, controls: Floats, change: Floats, even: Floats, days: Floats
    ) -> tuple[Floats, Floats]:
        """Fit by quasi-likelihood with a log link, and return the weights and residuals."""
        steps = _LATER_STEPS if len(self.coefficients) else _FIRST_STEPS
        if not len(self.coefficients):
            self.coefficients = np.zeros(controls.shape[1], controls.dtype)
        for done in range(steps + 1):
            forecast = self.rate * change * np.exp((controls @ self.coefficients).clip(-8, 8))
            parts = np.column_stack([1 / forecast, np.ones(len(days))]) * (1 + 1 / days)[:, None]
            variance = parts @ self._noise
            residual = np.minimum(
                self._outcome / forecast - 1, _OUTLIER * (np.sqrt(variance) + 1 / forecast)
            )
            weight = even / variance
            if done < steps:
                step = _least_squares(controls, weight, residual, self.coefficients)
                self.coefficients += step / max(np.quantile(np.abs(controls @ step), 0.99) / 1.5, 1)
                noise = _least_squares(parts, weight / variance, residual**2, ridge=1e-6)
                self._noise = (self._noise + np.maximum(noise, 0.01)) / 2
        return weight, residual


def _least_squares(
    inputs: Floats, weight: Floats, target: Floats, start: Floats | float = 0, ridge: float = 1
) -> Floats:
    """The step from ``start``, under a normal prior of precision ``ridge`` around zero."""
    root = np.sqrt(weight, dtype=inputs.dtype)
    weighted, wanted = inputs * root[:, None], (target.T * root).T.astype(inputs.dtype)
    normal = weighted.T @ weighted + ridge * np.eye(inputs.shape[1])
    return np.linalg.solve(normal, weighted.T @ wanted - ridge * start).astype(inputs.dtype)
