"""Intervals for an account-level experiment, by inverting a randomisation test.

A few accounts earn most of the revenue, so a t-test's normal approximation fails. Drawing the
assignment again and again needs no approximation. For each effect on a grid, the treated accounts'
totals are scaled back by it, adjusted for the pre-period by regression, and compared with what
other assignments would have shown. The interval holds the effects that this does not reject.
"""

from collections.abc import Iterator

import numpy as np

from acq_tasks.core.arrays import Floats, Mask
from acq_tasks.core.records import Record

LEVEL = 0.95
_DRAWS = 1999
_DRAWN_AT_ONCE = 20_000_000
#: Ratios of treatment to control: dense near 1, and reaching 100 times either way.
_RATIOS = np.exp(np.sinh(np.linspace(-8, 8, 1601)) / np.sinh(8) * np.log(100))
_POWER_80 = (1.96 + 0.84) / 1.96


class Effect(Record):
    """Relative changes in the total, from control to treatment."""

    estimate: float | None
    low: float
    high: float | None  #: None if the data set no upper limit
    p_value: float
    detectable: float | None  #: The smallest effect found 80% of the time, at this noise
    variance_reduction: float  #: Share of the accounts' variance that the pre-period explains


def estimate_effect(totals: Floats, before: Floats, treated: Mask, share: float) -> Effect:
    """``totals`` (A,) during the test; ``before`` (A, C) covariates; ``share`` is P(treated)."""
    design = np.column_stack([np.ones(len(totals)), before / (np.abs(before).max(0) + 1e-300)])
    arms = np.column_stack([totals * ~treated, totals * treated]).astype(float)
    residuals = arms - design @ np.linalg.lstsq(design, arms, rcond=1e-10)[0]
    observed = treated @ residuals
    drawn = np.concatenate([draws @ residuals for draws in _assignments(len(totals), share)])
    unscale = np.stack([np.ones(len(_RATIOS)), 1 / _RATIOS])
    slack = 1e-9 * np.abs(arms).sum(0) @ unscale
    as_extreme = np.abs(drawn @ unscale) >= np.abs(observed @ unscale) - slack
    p_values = (1 + as_extreme.sum(0)) / (1 + _DRAWS)
    ratio = -observed[1] / observed[0] if observed[0] * observed[1] < 0 else None
    kept = np.flatnonzero(p_values > 1 - LEVEL)
    if not len(kept):
        kept = np.array([np.argmax(p_values)])
    at_estimate = np.array([1, 1 / (ratio or 1)])
    noise = float(np.quantile(np.abs(drawn @ at_estimate), LEVEL))
    signal = share * (1 - share) * float((arms @ at_estimate).sum())
    spread = np.var(arms @ at_estimate)
    return Effect(
        estimate=None if ratio is None else float(ratio - 1),
        # The first rejected point on either side, so that the grid never narrows the interval.
        low=float(_RATIOS[kept[0] - 1] - 1) if kept[0] else -1.0,
        high=float(_RATIOS[kept[-1] + 1] - 1) if kept[-1] + 1 < len(_RATIOS) else None,
        p_value=float(p_values[len(_RATIOS) // 2]),
        detectable=_POWER_80 * noise / signal if signal > 0 else None,
        variance_reduction=float(1 - np.var(residuals @ at_estimate) / spread) if spread else 0.0,
    )


def _assignments(accounts: int, share: float) -> Iterator[Mask]:
    rng, rows = np.random.default_rng(0), max(_DRAWN_AT_ONCE // accounts, 1)
    for start in range(0, _DRAWS, rows):
        yield rng.random((min(rows, _DRAWS - start), accounts), np.float32) < share
