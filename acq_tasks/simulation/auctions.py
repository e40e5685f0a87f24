"""A market of second-price auctions, in which what one advertiser wins, another loses.

The audience is cut into segments, and each segment invites a few accounts, mostly of one industry.
For each user, every creative draws a bid around its photo's worth, and an account enters its best.
A bid is Frechet distributed, so the best of many is too, and everything has a closed form. Call a
pair's *strength* the sum of its creatives' scales ** ``SHARPNESS``, and an account's the sum of its
pairs'. In a segment whose accounts' strengths sum to T, an account of strength A

    wins with probability A / T,
    and pays (T - A) ** (1 / SHARPNESS) - (1 - A / T) * T ** (1 / SHARPNESS) per auction,

in units of the mean best bid at a strength of 1. Doubling one pair's strength can nearly double its
revenue. Doubling everyone's raises the platform's by only 2 ** (1 / SHARPNESS).
"""

import numpy as np

from acq_tasks.core.arrays import Floats, Ints

#: The Frechet shape. At 4, the logarithms of a creative's bids have a deviation of 0.32.
SHARPNESS = 4.0
_SEGMENTS_PER_ACCOUNT = 12
#: The share of invitations that go to an account of another industry
_CROSSING = 0.3


class Market:
    """Segments of bidders. An array (S, B) has a row for a segment, and a column for a bidder."""

    def __init__(self, industry: Ints, bidders: int, rng: np.random.Generator) -> None:
        """Draw the segments. ``industry`` (accounts,) is each account's industry."""
        self._accounts, rows = len(industry), []
        for host in rng.integers(len(industry), size=_SEGMENTS_PER_ACCOUNT * len(industry)):
            is_near = industry == industry[host]
            chance = (1 - _CROSSING) * is_near / is_near.sum() + _CROSSING / len(industry)
            rows.append(rng.choice(len(industry), min(bidders, len(industry)), False, chance))
        self.invited: Ints = np.array(rows)  #: (S, B)

    def per_auction(self, strength: Floats) -> tuple[Floats, Floats]:
        """Return each bidder's chance to win, and its expected payment: (accounts,) -> (S, B)."""
        bidders, total = self._strengths(strength)
        others = np.maximum(total - bidders, 0)
        return bidders / total, others ** (1 / SHARPNESS) - others / total * total ** (
            1 / SHARPNESS
        )

    def by_account(self, values: Floats | Ints) -> Floats:
        """Sum the bidders' values by account: (S, B) -> (accounts,)."""
        return np.asarray(np.bincount(self.invited.ravel(), values.ravel(), self._accounts), float)

    def spend(self, strength: Floats) -> Floats:
        """Return each account's expected payment per auction, with all segments equally likely."""
        return self.by_account(self.per_auction(strength)[1]) / len(self.invited)

    def marginal_revenue(self, strength: Floats) -> Floats:
        """Differentiate the platform's revenue per auction by each account's strength."""
        bidders, total = self._strengths(strength)
        slope = np.maximum(total - bidders, 1e-9 * total) ** (1 / SHARPNESS - 1)
        of_total = (bidders.shape[1] - 1) * total ** (1 / SHARPNESS - 1)
        each = (slope.sum(1, keepdims=True) - slope - of_total) / SHARPNESS
        return self.by_account(each) / len(self.invited)

    def _strengths(self, strength: Floats) -> tuple[Floats, Floats]:
        bidders = strength[self.invited] + 1e-12
        return bidders, bidders.sum(1, keepdims=True)
