"""A simulated platform whose pairs compete: their curves set their strength in the auctions."""

from datetime import date

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.simulation.auctions import Market
from acq_tasks.simulation.creative_platform import CreativePlatform
from acq_tasks.simulation.platform import FIRST_DAY, WEEKDAY, Platform
from acq_tasks.simulation.worlds import WORLDS, World

_AUCTIONS_PER_PAIR = 16
#: The mean best bid at a strength of 1, in currency
_BID = 0.15
#: The standard deviation of log(a day's auctions), beyond the weekday
_TRAFFIC_NOISE = 0.08
_PACING_ROUNDS = 25


def new_platform(world: str, pairs: int, seed: int, first_day: date = FIRST_DAY) -> Platform:
    kind = AuctionPlatform if WORLDS[world].bidders else Platform
    if WORLDS[world].appeal_spread is not None:
        kind = CreativePlatform
    return kind(WORLDS[world], pairs, seed, first_day)


class AuctionPlatform(Platform):
    """A platform where every auction is won, so quotas cannot change the total impressions."""

    def __init__(self, world: World, pairs: int, seed: int, first_day: date = FIRST_DAY) -> None:
        self._market: Market | None = None
        super().__init__(world, pairs, seed, first_day)

    @property
    def market(self) -> Market:
        """The market. It is drawn on first use, during the days that come before the log."""
        if self._market is None:
            rng = np.random.default_rng([self._seed, 2])
            self._market = Market(self._account_industry, self.world.bidders, rng)
        return self._market

    def expected_earnings(self, quotas: Ints) -> Floats:
        return self._earnings(self._paced(self.expected_revenue(quotas)))

    def expected_spend(self, demand: Floats, slots: Ints) -> tuple[float, Floats]:
        """Return the whole platform's revenue, with every other slot on the rule's quota."""
        unpaced = self.expected_revenue(self.quota)
        unpaced[slots[slots >= 0]] = demand[slots >= 0]
        strength = self._paced(unpaced)
        marginal = self.market.marginal_revenue(self._by_account(strength))[self.account]
        pace = strength / np.maximum(unpaced, 1e-300)
        return float(self._earnings(strength).sum()), (marginal * pace)[slots]

    def _unlimited_earnings(self) -> Floats:
        return self._earnings(self.expected_revenue(self.quota))

    def _outcomes(self, quotas: Ints) -> tuple[Ints, Ints, Floats]:
        rng, market = self._random(2), self.market
        strength = self._paced(self.expected_revenue(quotas))
        chance, payment = market.per_auction(self._by_account(strength))
        wins = rng.multinomial(self._auctions(), chance.ravel() / chance.sum()).reshape(
            chance.shape
        )
        won, paid = (market.by_account(each) for each in (wins, wins * payment / chance))
        # An account's wins fall on its pairs in proportion to their strength.
        edges = np.cumsum(strength / self._by_account(strength)[self.account])
        starts = np.append(0, edges)[np.searchsorted(self.account, np.arange(len(won)))]
        places = np.repeat(starts, won.astype(int)) + rng.uniform(1e-9, 1 - 1e-9, int(won.sum()))
        slot = np.searchsorted(edges, places).clip(max=len(edges) - 1)
        impressions = np.bincount(slot, minlength=len(edges))
        price = _BID * (paid / np.maximum(won, 1))[self.account]
        conversions = rng.binomial(impressions, np.minimum(price / self._bid, 1))
        return impressions, conversions, rng.gamma(10 * impressions, price / 10)

    def _auctions(self) -> int:
        traffic = WEEKDAY[self.day.weekday()] ** 3 * self._random(4).lognormal(0, _TRAFFIC_NOISE)
        return int(_AUCTIONS_PER_PAIR * len(self.photo) * traffic)

    def _by_account(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.account, values, len(self._account_industry)) + 1e-300)

    def _earnings(self, strength: Floats) -> Floats:
        """Return each slot's expected revenue today."""
        total = self._by_account(strength)
        spend = self.market.spend(total) * _BID * self._auctions()
        return np.asarray(strength * (spend / total)[self.account])

    def _paced(self, strength: Floats) -> Floats:
        """Lower each campaign's bids until it expects to spend no more than its limit."""
        limit, pace = self._limits.limit, np.ones(len(self._limits.limit))
        for _ in range(_PACING_ROUNDS if limit.any() else 0):
            earnings = self._earnings(strength * pace[self._campaign])
            spend = np.bincount(self._campaign, earnings, len(limit)) + 1e-12
            pace = np.where(limit > 0, np.minimum(pace * limit / spend, 1), 1)
        return np.asarray(strength * pace[self._campaign])
