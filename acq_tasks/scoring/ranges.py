"""90% ranges for forecasts, from draws of the shapes and priors for confounding and competition."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS, MAX_QUOTA, Curves
from acq_tasks.core.priors import PRIORS

_ENDS = (0.05, 0.95)
Z_90 = 1.645  #: Those ends, in standard deviations of a normal distribution
_REPEATS = 5
_MEASURED_DRAWS = 10_000
_MOVES_AT_ONCE = 256


@dataclass(frozen=True)
class Moves:
    """The revenue that a plan's raises gain (column 0) and its cuts lose (column 1).

    Every field is a sum over pairs, so the shards' ``Moves`` can be added up.
    """

    expected: Floats  #: (2,)
    squares: Floats  #: (2,) the sum of each pair's squared gain or loss
    drawn: Floats  #: (D, 2) under each draw of the shapes

    @classmethod
    def of(cls, draws: Floats, group: Ints, current: Ints, quota: Ints, curves: Curves) -> Self:
        """Sum up a plan's moves. ``draws`` (D, G, K) are the groups' shapes."""
        now, parts = curves.at(current), []
        by_knot = np.ascontiguousarray(draws.transpose(1, 2, 0))
        grid = len(by_knot), MAX_QUOTA + 1, MAX_QUOTA + 1
        planned = curves.at(quota) - now
        plans = [(quota, planned)]
        if not planned.max(initial=0) > 0 > planned.min(initial=0):
            # A plan with no raise or no cut says nothing of their spread, which `acq whatif` needs.
            # Doubling and halving every quota stand in, with a negligible weight.
            plans += [(q, 1e-6 * (curves.at(q) - now)) for q in (2 * current, current // 2)]
        for after, changes in plans:
            rows = np.flatnonzero(after != current)
            change = changes[rows]
            key = (
                group[rows].astype(np.int64),
                *(np.minimum(each[rows], MAX_QUOTA) for each in (current, after)),
            )
            moves, which = np.unique(np.ravel_multi_index(key, grid), return_inverse=True)
            sides = np.stack([np.maximum(change, 0), np.maximum(-change, 0)])
            totals = np.column_stack([np.bincount(which, side, len(moves)) for side in sides])
            drawn = np.zeros((len(draws), 2))
            for start in range(0, len(moves), _MOVES_AT_ONCE):
                some = slice(start, start + _MOVES_AT_ONCE)
                drawn += _gain_ratios(by_knot, *np.unravel_index(moves[some], grid)) @ totals[some]
            parts.append((sides.sum(1), (sides**2).sum(1), drawn))
        return cls(*(np.sum(part, axis=0) for part in zip(*parts, strict=True)))

    @classmethod
    def from_array(cls, rows: Floats) -> Self:
        return cls(rows[0], rows[1], rows[2:])

    def as_array(self) -> Floats:
        return np.vstack([self.expected, self.squares, self.drawn])

    def change_range(self, gained: float, lost: float, randomised: bool) -> tuple[float, float]:
        """Return the 90% range of the platform's net gain from a plan with these totals.

        Its raises and cuts are taken to be as uncertain, relative to their size, as this plan's.
        """
        expected, rng = np.maximum(self.expected, 1e-300), np.random.default_rng(0)
        factors = np.tile(self.drawn / expected, (_REPEATS, 1))
        factors *= self._pair_errors(len(factors), rng)
        own_gains = factors @ [gained, -lost] * _realised(len(factors), randomised, rng)
        changes = own_gains * _platform_share(len(factors), rng)
        low, high = np.quantile(changes, _ENDS)
        return float(low), float(high)

    def measured_range(
        self, gained: float, lost: float, share_range: tuple[float, float]
    ) -> tuple[float, float]:
        """Return that range once a switchback has given a 90% range for the realised share.

        The share settles what all pairs have in common. Each pair's own error remains, and is large
        where a few pairs carry the plan.
        """
        rng = np.random.default_rng(0)
        own_gains = self._pair_errors(_MEASURED_DRAWS, rng) @ [gained, -lost]
        low, high = share_range
        shares = rng.normal((low + high) / 2, (high - low) / 2 / Z_90, _MEASURED_DRAWS)
        low, high = np.quantile(own_gains * shares, _ENDS)
        return float(low), float(high)

    def _pair_errors(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw true / predicted for the raises and the cuts, from each pair's own error: (D, 2)."""
        spread = PRIORS.pair_gain_spread * np.sqrt(self.squares) / np.maximum(self.expected, 1e-300)
        return np.asarray(np.exp(spread * rng.normal(size=(count, 2))))


def revenue_ranges(
    draws: Floats,
    current: int,
    quotas: Ints,
    revenue: Floats,
    now: float,
    error: float,
    randomised: bool,
) -> Floats:
    """Return (2, M) ends around a pair's ``revenue`` at ``quotas``, from its group's draws.

    ``now`` is its revenue at the ``current`` quota, and ``error`` that one's relative error.
    """
    rng, each = np.random.default_rng(0), np.zeros(len(quotas), int)
    factors = np.tile(_gain_ratios(draws.T[None], each, each + current, quotas), (_REPEATS, 1))
    noise = np.exp(
        rng.normal(size=(2, len(factors), 1)) * [[[error]], [[PRIORS.pair_gain_spread / 2]]]
    )
    change = (
        (revenue - now) * factors * noise[1] * _realised(len(factors), randomised, rng)[:, None]
    )
    low, high = np.quantile(np.maximum(now + change, 0) * noise[0] * (quotas > 0), _ENDS, axis=0)
    return np.stack([np.minimum(low, revenue), np.maximum(high, revenue)])


def _gain_ratios(by_knot: Floats, group: Ints, current: Ints, quota: Ints) -> Floats:
    """Divide each move's gain under each draw by its gain under the mean shape: -> (D, M).

    ``by_knot`` (G, K, D) holds the draws of each group's shape.
    """
    old, new = (_heights(by_knot, group, each) for each in (current, quota))
    change = new * (quota > 0)[:, None] - old
    mean_gain = (change.sum(1) / old.sum(1))[:, None]
    ratios = np.divide(
        change, old * mean_gain, out=np.ones_like(change), where=np.abs(mean_gain) > 1e-9
    )
    return np.asarray(ratios.T)


def _heights(by_knot: Floats, group: Ints, quota: Ints) -> Floats:
    """Interpolate each draw of a group's shape at a quota: (G, K, D), (M,), (M,) -> (M, D)."""
    place = np.interp(quota, KNOTS, np.arange(len(KNOTS)))
    left = np.minimum(place.astype(int), len(KNOTS) - 2)
    low, high = by_knot[group, left], by_knot[group, left + 1]
    return np.asarray(low + (high.astype(float) - low) * (place - left)[:, None])


def _realised(count: int, randomised: bool, rng: np.random.Generator) -> Floats:
    """Draw true gain / predicted gain, for what the shapes' posterior leaves out."""
    places = (rng.permutation(count) + 0.5) / count
    real = 1 if randomised else np.minimum(places / PRIORS.partly_real_probability, 1)
    return np.asarray(real * np.exp(PRIORS.model_error * rng.normal(size=count)))


def _platform_share(count: int, rng: np.random.Generator) -> Floats:
    """Draw the platform's gain / the sum of the pairs' own. A switchback replaces these."""
    places = (rng.permutation(count) + 0.5) / count
    least = PRIORS.least_share_under_competition
    return np.asarray(np.interp(places, [0, PRIORS.competition_probability], [least, 1]))
