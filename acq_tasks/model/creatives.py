"""Predict each creative's share of its pair's revenue, and what a fresh one would earn.

    delivery = (impressions + k) / (those of an average creative of the pair + k)
    worth = (events + m * delivery) / (those of an average creative of the pair + m)

So impressions stand in for revenue where it is too rare to tell, and equal shares for both. Events
are revenue in units of the pair's smallest day, so k and m are counts in any currency. Recent days
weigh more, which follows a creative that tires, and a young creative is compared with an average
one of its own age. The log chooses k, m and the discount, by how well they predict the next day.
"""

from collections.abc import Mapping
from datetime import date
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.priors import PRIORS
from acq_tasks.core.records import Record
from acq_tasks.features.creatives import creative_samples
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import bucket_ranges

FILE = "creatives.json"
#: A creative first seen this recently has not had its chance yet.
NEW_DAYS = 3

_DECAYS, _PRIOR_COUNTS = [0.35, 0.6, 0.9], [0.1, 0.5, 2, 8, 32, 1000]
#: The model is learned on this many of the latest days, from accounts with about so many creatives.
_LEARNING_DAYS, _LEARNING_CREATIVES = 4, 30_000


class CreativeModel(Record):
    """The defaults serve where a log has too few days or creatives to choose by."""

    decay: float = 0.6  #: The weight of a day, relative to that of the day after it
    prior_impressions: float = 2  #: k
    prior_events: float = 0.5  #: m
    first_day_yield: float = PRIORS.first_day_yield  #: Each day halves what a creative still lacks
    fresh_worth: float = 1  #: Of a fresh creative once it has settled, relative to a live one
    #: The part of a pair's revenue that would have to move for its creatives to earn alike
    inequality: float = 0

    @property
    def fresh_discount(self) -> float:
        """The part of a fresh creative's gain that counts in a decision.

        The more creatives differ, the more often a fresh one turns out weak and is changed again.
        """
        return 1 / (1 + PRIORS.cost_of_inequality * self.inequality)

    def maturity(self, age: Ints) -> Floats:
        """Return what a creative earns ``age`` days after its first, relative to later on."""
        return np.asarray(1 - (1 - self.first_day_yield) * 0.5**age)

    def shares(self, creatives: pa.Table) -> Floats:
        """Return each one's share of its pair once all have settled, from ``live_creatives``."""
        pair, exposure = creatives["pair"].to_numpy(), self._exposure(creatives)

        def of_pair(values: Floats) -> Floats:
            return np.asarray(np.bincount(pair, values)[pair])

        impressions, revenue = (creatives[name].to_numpy() for name in ("impressions", "revenue"))
        k, average = self.prior_impressions, exposure / of_pair(exposure)
        delivery = (impressions + k) / (average * of_pair(impressions) + k)
        event = np.full(pair.max(initial=0) + 1, np.inf, np.float32)
        np.fmin.at(event, pair, creatives["least_revenue"].to_numpy())
        events, m = revenue / event[pair], self.prior_events
        worth = (events + m * delivery) / (average * of_pair(events) + m)
        # Single precision rounds away the last bits, which depend on the order of the rows.
        return np.asarray(worth / of_pair(worth), np.float32)

    def _exposure(self, creatives: pa.Table) -> Floats:
        """Count the days that each creative ran, discounted and allowing for its slow start."""
        age, last = (creatives[name].to_numpy() for name in ("age", "days_since_seen"))
        back = np.arange(age.max(initial=0) + 1)
        ran = self.decay ** (back - 1.0) * (back <= back[:, None])
        days = np.stack([ran * self.maturity(np.abs(back[:, None] - back)), ran])
        since = np.cumsum(days[..., ::-1], axis=2)[..., ::-1]
        return np.asarray(since[creatives["is_oldest"].to_numpy().astype(int), age, last])


def learn_creatives(partitions: Mapping[date, Partition], day: date) -> CreativeModel | None:
    """Learn from the days before ``day``, or return None if the log only counts its creatives.

    A large log is represented by some of its accounts.
    """
    latest = partitions[max(partitions)]
    if not latest.names_creatives:
        return None
    buckets = bucket_ranges(latest.totals.rows, _LEARNING_CREATIVES)[0]
    by_decay = creative_samples(partitions, day, buckets, _DECAYS, _LEARNING_DAYS)
    start = CreativeModel(**dict(CreativeModel()) | _fresh_creatives(by_decay[_DECAYS[0]]))
    contests = {decay: _contests(table) for decay, table in by_decay.items()}
    if len(contests[start.decay]["pair"].unique()) < PRIORS.min_positive_samples:
        return start
    models = (
        start.model_copy(update={"decay": decay, "prior_impressions": k, "prior_events": m})
        for decay, k, m in product(_DECAYS, _PRIOR_COUNTS, _PRIOR_COUNTS)
    )
    best = min(models, key=lambda model: _cross_entropy(model, contests[model.decay]))
    return best.model_copy(update={"inequality": _hoover_index(best, contests[best.decay])})


def _contests(samples: pa.Table) -> pa.Table:
    """Keep the pairs' days on which several creatives with a past shared some revenue."""
    samples = samples.filter(pc.field("age") > 0)
    pair = samples["pair"].to_numpy()
    earned = np.bincount(pair, samples["next_revenue"].to_numpy())
    return samples.filter(((np.bincount(pair) > 1) & (earned > 0))[pair])


def _cross_entropy(model: CreativeModel, samples: pa.Table) -> float:
    """Score the predicted shares of the next day. A pair counts by the root of its revenue."""
    pair, revenue = (samples[name].to_numpy() for name in ("pair", "next_revenue"))
    maturity = model.maturity(samples["age"].to_numpy())
    worth = model.shares(samples) * np.where(samples["is_oldest"], 1, maturity)
    shares = worth / np.bincount(pair, worth)[pair]
    return float(-(revenue / np.sqrt(np.bincount(pair, revenue)[pair])) @ np.log(shares))


def _hoover_index(model: CreativeModel, samples: pa.Table) -> float:
    pair = samples["pair"].to_numpy()
    above_equal = np.maximum(model.shares(samples) - 1 / np.bincount(pair)[pair], 0)
    return float(above_equal.sum() / len(np.unique(pair)))


def _fresh_creatives(samples: pa.Table) -> dict[str, float]:
    """Compare young creatives with their pair's old ones, on the same day.

    For each age, the ratio is Mantel and Haenszel's over the pairs' days, in shares of revenue and
    of impressions. Older ages are left out, since by then the weak ones may have been stopped.
    """
    pair, age, is_old = (samples[name].to_numpy() for name in ("pair", "age", "is_oldest"))
    share = np.zeros(len(pair))
    for outcome in (samples[name].to_numpy() for name in ("next_revenue", "next_impressions")):
        share += outcome / np.maximum(np.bincount(pair, outcome), 1e-30)[pair]
    old, old_share = np.bincount(pair, is_old), np.bincount(pair, share * is_old)
    ages, ratios, counts = np.arange(NEW_DAYS + 1), [], []
    for is_young in (~is_old & (age == each) for each in ages):
        young, young_share = np.bincount(pair, is_young), np.bincount(pair, share * is_young)
        both = np.maximum(young + old, 1)
        expected = float((old_share * young / both).sum())
        ratios.append(float((young_share * old / both).sum()) / max(expected, 1e-30))
        counts.append(np.count_nonzero(young * old_share))
    # The ratio at age a is fresh_worth - lack / 2**a. The prior enters as so many pairs' days.
    weight = PRIORS.fresh_creative_days
    prior = CreativeModel().maturity(ages)
    precision = np.array(counts) + weight
    ratio = (np.array(counts) * ratios + weight * prior) / precision
    lack, worth = np.polyfit(-(0.5**ages), ratio, 1, w=np.sqrt(precision))
    if lack < 0:
        lack, worth = 0, np.average(ratio, weights=precision)
    worth = float(np.clip(worth, *PRIORS.fresh_worth_range))
    return {"fresh_worth": worth, "first_day_yield": max(1 - float(lack) / worth, 0.1)}
