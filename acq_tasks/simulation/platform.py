"""A simulated ad platform whose true curves are known.

A pair's expected revenue is level x fade x drift x weekday x response(quota). Its impressions are
overdispersed around that, its conversions are Poisson in them, and it pays per conversion. So most
pairs earn nothing on most days.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.progress import track
from acq_tasks.simulation.spending import SpendingLimits
from acq_tasks.simulation.traits import Traits
from acq_tasks.simulation.worlds import World, response

#: Long ago, so that simulated quotas can never replace a real day's in Redis.
FIRST_DAY = date(2020, 1, 1)

_PHOTOS_PER_ACCOUNT = 25
_INDUSTRIES = 24
_BURN_IN_DAYS = 14
_TOP_LEVEL = 7_000.0
_DRIFT, _DRIFT_MEMORY = 0.4, 0.9
_TIER_EDGES = (0.05, 2.0, 20.0)  # Recent revenue a day
WEEKDAY = np.array([1.0, 1.02, 1.03, 1.02, 1.05, 0.96, 0.92])


class Platform:
    """A platform of ``pairs`` slots, each with one photo. When that ends, another is uploaded."""

    def __init__(self, world: World, pairs: int, seed: int, first_day: date = FIRST_DAY) -> None:
        self.world, self.day = world, first_day - timedelta(_BURN_IN_DAYS)
        self._seed, rng = seed, np.random.default_rng([seed, 0])
        accounts = max(pairs // _PHOTOS_PER_ACCOUNT, 1)
        sizes = rng.lognormal(0, 1, accounts)
        self.account = np.sort(rng.choice(accounts, pairs, p=sizes / sizes.sum()))
        industry = self._account_industry = rng.integers(_INDUSTRIES, size=accounts)
        self._industry = industry[self.account]
        self._product = (industry * 8 + rng.integers(8, size=accounts))[self.account]

        def shared(by_industry: float, by_account: float) -> Floats:
            industries = rng.normal(0, by_industry, _INDUSTRIES)[industry]
            return np.asarray((industries + rng.normal(0, by_account, accounts))[self.account])

        self._account_level, self._account_reach = shared(0.4, 1.1), shared(0.4, 0.2)
        self._bend = np.clip(0.8 + shared(0.08, 0.03), 0.5, 1)
        self._bid = 3.5 * np.exp(shared(0.3, 0.3))
        self._habit = np.exp(shared(0, world.quota_noise))
        self._account_yield = shared(0.3, 0.3)
        # A stream of its own, so that a stored log of any world can still be replayed.
        extra = np.random.default_rng([seed, 1])
        self._account_reach += extra.normal(0, world.reach[1], _INDUSTRIES)[self._industry]
        self._limits = SpendingLimits(2 * accounts, world.limited_share, extra)
        #: Yesterday's creatives, and how many of them are still as good as new
        self._live, self._fresh = np.zeros((2, pairs))
        self.photo, self.quota, self._age = (np.zeros(pairs, np.int64) for _ in range(3))
        (
            self._level,
            self._reach,
            self._fade,
            self._yield,
            self._drift,
            self._promotion,
            self._recent,
        ) = np.zeros((7, pairs))
        self._photos_made, self._traits = 0, Traits(pairs if world.traits else 0)
        self._upload(np.arange(pairs), rng)
        self._age = rng.exponential(world.mean_life_days, pairs).astype(np.int64)
        for _ in range(_BURN_IN_DAYS):
            self.deliver(self.quota)

    def expected_revenue(self, quotas: Ints, slots: Ints | slice = slice(None)) -> Floats:
        """Return today's truth before spending limits: (N,), or (N, M) for (1, M) quotas."""
        index = (slots, None) if quotas.ndim == 2 else slots
        form = self._industry[index], self._reach[index], self._bend[index]
        shape = response(self.world, quotas, *form)
        if self.world.first_day_yield < 1:
            settled = np.minimum(quotas, self._live[index] - self._fresh[index])
            slow = shape - response(self.world, settled, *form)
            shape = shape - (1 - self.world.first_day_yield) * slow
        return np.asarray(self._demand()[index] * shape)

    def expected_earnings(self, quotas: Ints) -> Floats:
        """Return what each slot would earn today if all had these quotas."""
        return self.expected_revenue(quotas)

    def expected_spend(self, demand: Floats, slots: Ints) -> tuple[float, Floats]:
        """Return these slots' revenue within the limits, and the share of more that is paid."""
        variance = demand**2 / 8 + 1.25 * demand * self._bid[slots]
        return self._limits.expected(self._campaign[slots], demand, variance)

    def slots(self, photo_ids: pa.Array) -> Ints:
        """Find the slots of these photos today; -1 for those that have ended."""
        return np.asarray(pc.index_in(photo_ids, _ids("p", self.photo)).fill_null(-1).to_numpy())

    def live_day(self, quotas: Ints | None = None) -> pa.Table:
        """Deliver today under ``quotas`` (default: the rule's), and return the log's rows."""
        quotas = self.quota if quotas is None else quotas
        # A pair with enough creatives runs in two units.
        second = np.where(self.photo % 4 == 0, quotas // 3, 0)
        slot = np.concatenate([np.arange(len(quotas)), np.flatnonzero(second)])
        creatives = np.concatenate([quotas - second, second[second > 0]])
        first = self.photo[slot] // 4 % 4
        # Under spending limits, both of a photo's units are in one campaign.
        other = first ^ 1 if self.world.limited_share else (first + 1) % 4
        unit = np.where(np.arange(len(slot)) < len(quotas), first, other)
        account, industry = self.account[slot], self._industry[slot]
        rows = {
            "date": pa.repeat(self.day, len(slot)),
            "account_id": _ids("a", account),
            "campaign_id": _ids("c", account * 2 + unit // 2),
            "unit_id": _ids("u", account * 4 + unit),
            "photo_id": _ids("p", self.photo[slot]),
            "creatives": creatives,
            "product_name": _ids("product ", self._product[slot]),
            "first_industry": _ids("sector ", industry // 3),
            "second_industry": _ids("industry ", industry),
        }
        if self.world.limited_share:
            rows["campaign_budget"] = self._limits.limit[self._campaign[slot]]
        traits = self._traits.columns(slot) if self.world.traits else {}
        rng, share = self._random(1), second / np.maximum(quotas, 1)
        impressions, conversions, revenue = self.deliver(quotas)
        moved = rng.binomial(impressions, share), rng.binomial(conversions, share)
        for name, total, part in zip(
            ("impressions", "conversions"), (impressions, conversions), moved, strict=True
        ):
            rows[name] = np.concatenate([total - part, part[second > 0]])
        paid_for = "impressions" if self.world.bidders else "conversions"
        count = impressions if self.world.bidders else conversions
        rows["revenue"] = (rows[paid_for] * (revenue / np.maximum(count, 1))[slot]).round(2)
        rows["target_revenue"] = (rows["conversions"] * self._bid[slot]).round(2)
        return pa.table(rows | traits)

    def _random(self, purpose: int) -> np.random.Generator:
        """Make a stream for the day and purpose, so that every policy meets the same photos."""
        return np.random.default_rng([self._seed, self.day.toordinal(), purpose])

    @property
    def _campaign(self) -> Ints:
        return np.asarray(self.account * 2 + self.photo // 8 % 2)

    def _demand(self) -> Floats:
        """Return each slot's expected revenue at 6 creatives."""
        level = np.exp(self._level - self._fade * self._age + self._drift + self._promotion)
        # Even the best photo runs out of audience.
        return np.asarray(level / (1 + level / _TOP_LEVEL) * WEEKDAY[self.day.weekday()])

    def _outcomes(self, quotas: Ints) -> tuple[Ints, Ints, Floats]:
        """Draw each slot's impressions, conversions and revenue."""
        rng, expected = self._random(2), self.expected_revenue(quotas)
        shown = self._demand() * (quotas / 6) ** 0.7 if self.world.junk else expected
        impressions = rng.poisson(shown * rng.gamma(8, 1 / 8, len(quotas)) / self._yield)
        worth = expected / np.maximum(shown, 1e-300) if self.world.junk else 1
        conversions = rng.poisson(impressions * self._yield / self._bid * worth)
        revenue = rng.gamma(4 * conversions, self._bid / 4)
        if self.world.limited_share:
            paid = self._limits.throttle(self._campaign, revenue)
            impressions, revenue = rng.binomial(impressions, paid), revenue * paid
            conversions = np.ceil(conversions * paid).astype(np.int64)
        return impressions, conversions, revenue

    def _unlimited_earnings(self) -> Floats:
        """Return what each slot would earn under the rule, with no spending limits."""
        return self.expected_revenue(self.quota)

    def deliver(self, quotas: Ints) -> tuple[Ints, Ints, Floats]:
        """Live today, and return each slot's impressions, conversions and revenue."""
        impressions, conversions, revenue = self._outcomes(quotas)
        settled = np.minimum(quotas, self._live - self._fresh)
        self._live, self._fresh = quotas.astype(float), (quotas - settled) / 2
        self._recent += (revenue - self._recent) / np.minimum(self._age + 1, 5)
        self._advance()
        return impressions, conversions, revenue

    def _advance(self) -> None:
        self.day += timedelta(1)
        rng, size = self._random(3), len(self.photo)
        self._age += 1
        shock = rng.normal(0, _DRIFT * np.sqrt(1 - _DRIFT_MEMORY**2), size)
        self._drift = _DRIFT_MEMORY * self._drift + shock
        revisit = rng.random(size) < 0.25
        if self.world.hidden_response:
            self._promotion = np.where(revisit, rng.normal(-0.08, 0.4, size), self._promotion)
        self.quota = np.where(revisit, self._rule(np.arange(size), rng), self.quota)
        self._upload(np.flatnonzero(rng.random(size) < 1 / self.world.mean_life_days), rng)
        if self.world.limited_share:
            self._limits.review(self.day.toordinal(), self._campaign, self._unlimited_earnings())

    def _rule(self, slots: Ints, rng: np.random.Generator) -> Ints:
        """Give more creatives to photos that earned more, with advertisers' habits and whims."""
        tier = np.array(self.world.tiers)[np.digitize(self._recent[slots], _TIER_EDGES)]
        whim = rng.normal(0, self.world.quota_noise, len(slots))
        hidden = self.world.hidden_response * self._promotion[slots]
        return np.asarray(
            np.clip((tier * self._habit[slots] * np.exp(whim + hidden)).round(), 1, MAX_QUOTA),
            np.int64,
        )

    def _upload(self, slots: Ints, rng: np.random.Generator) -> None:
        size = len(slots)
        self.photo[slots] = self._photos_made + np.arange(size)
        self._photos_made += size
        own_level = rng.normal(0, self.world.level_spread, size)
        self._level[slots] = self.world.log_level + self._account_level[slots] + own_level
        self._reach[slots] = self.world.reach[0] * np.exp(
            self._account_reach[slots] + rng.normal(0, 0.3, size)
        )
        if self.world.traits:
            self._traits.draw(slots, own_level, self._random(4 + self._photos_made))
        if self.world.traits == "shape":
            self._reach[slots] = self.world.reach[0] * np.exp(self._traits.log_reach(slots))
        self._fade[slots] = 0.025 * rng.lognormal(0, 0.6, size)
        self._yield[slots] = 0.02 * np.exp(self._account_yield[slots] + rng.normal(0, 0.5, size))
        self._drift[slots] = rng.normal(0, _DRIFT, size)
        self._age[slots] = self._recent[slots] = 0
        self.quota[slots] = self._rule(slots, rng)
        self._live[slots], self._fresh[slots] = self.quota[slots], 0


def write_log(platform: Platform, folder: Path, days: int) -> None:
    """Live some days under the rule."""
    for _ in track(range(days), "Simulating days"):
        write_day(platform, folder)


def write_day(platform: Platform, folder: Path, quotas: Ints | None = None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{platform.day}.parquet"
    pq.write_table(platform.live_day(quotas), path)


def _ids(prefix: str, numbers: Ints) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")
