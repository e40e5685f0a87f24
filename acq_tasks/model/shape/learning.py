"""Learn each group's shape from the samples whose counts of creatives can be trusted.

All samples are tried first. If they fail the negative control, the half with the most traffic per
creative is tried, since its creatives are the least likely to drop out of an export; then half of
that, and so on. Once too few are left to tell, the log's own changes get no weight. Nor do they
in a log that tells too little for the control to find an artefact. Randomised quotas always count.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats
from acq_tasks.core.columns import SIGNALS, pair_keys
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.encoder import column
from acq_tasks.model.records import NEGATIVE_CONTROL, Check
from acq_tasks.model.shape.groups import INDUSTRY_LEVELS, Groups, Level
from acq_tasks.model.shape.negative_control import objections, with_next_quota
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.model.shape.posterior import Shapes
from acq_tasks.model.shape.rounds import Rounds, is_randomised
from acq_tasks.model.shape.selection import choose_levels, own_levels
from acq_tasks.model.time_split import TimeSplit

#: Bounds the regression's time and memory.
_MAX_SAMPLES = 120_000


@dataclass(frozen=True)
class Traffic:
    """Measures a pair's last two weeks by the sum of its signals, each in units of its median."""

    medians: dict[str, float]

    @classmethod
    def of(cls, samples: pa.Table) -> Self:
        past = {name: column(samples, f"{name}_14") for name in SIGNALS}
        return cls({name: float(np.median(x[x > 0])) for name, x in past.items() if x.any()})

    def total(self, samples: pa.Table) -> Floats:
        parts = (column(samples, f"{name}_14") / median for name, median in self.medians.items())
        return sum(parts, np.zeros(len(samples)))

    def per_creative(self, samples: pa.Table) -> Floats:
        return self.total(samples) / np.maximum(column(samples, "creatives_14"), 1)


@dataclass(frozen=True)
class Learned:
    shapes: Shapes
    negative_control: Check
    traffic: Traffic
    least_traffic: float = 0  #: A count is trusted from this traffic per creative up.

    def trusted(self, split: TimeSplit) -> TimeSplit:
        """Replace each count that is not trusted by the pair's count before that day.

        Otherwise the network would learn the luck in it, and the gate would reward that.
        """

        def steadied(samples: pa.Table) -> pa.Table:
            busy = self.traffic.per_creative(samples) >= self.least_traffic
            quota = pc.if_else(
                busy | is_randomised(samples), samples["quota"], samples["current_quota"]
            )
            return samples.set_column(samples.column_names.index("quota"), "quota", quota)

        return replace(split, training=steadied(split.training), holdout=steadied(split.holdout))


def learn_shapes(samples: pa.Table) -> Learned:
    """Learn from the samples of pairs that ran on their day."""
    traffic = Traffic.of(samples)
    samples = _regression_samples(samples, traffic)
    rounds = _rounds(samples)
    if objection := _objection(rounds, traffic, has_failed=False):
        return _learn_from_busiest(samples, traffic, rounds, objection)
    detail = "no sign that a good day makes the log list more creatives"
    if rounds.standard_error < PRIORS.evidence_standard_error:
        return Learned(rounds.shapes(), _check(True, detail), traffic)
    detail += ", but this log tells too little to rule it out, so its changes get no weight"
    return Learned(_randomised_shapes(samples), _check(True, detail), traffic)


def _learn_from_busiest(
    samples: pa.Table, traffic: Traffic, rounds: Rounds, objection: str
) -> Learned:
    """Halve the samples of a log that has failed the control, until they pass or are too few."""
    busy, share = traffic.per_creative(samples), 1.0
    busiest, randomised = np.argsort(-busy, kind="stable"), np.flatnonzero(is_randomised(samples))
    while _can_tell(rounds):
        share /= 2
        rounds = _rounds(samples.take(np.union1d(busiest[: int(share * len(busy))], randomised)))
        if _can_tell(rounds) and not _objection(rounds, traffic, has_failed=True):
            detail = f"only the busiest 1/{1 / share:.0f} of the log counts: elsewhere {objection}"
            least = float(np.quantile(busy, 1 - share))
            return Learned(rounds.shapes(), _check(True, detail), traffic, least)
    detail = f"{objection}, so the log's changes of count get no weight"
    return Learned(_randomised_shapes(samples), _check(False, detail), traffic, np.inf)


def _randomised_shapes(samples: pa.Table) -> Shapes:
    """Learn only from the quotas that were set at random. With none, return the prior."""
    samples = samples.filter(is_randomised(samples))
    return _rounds(samples).shapes() if len(samples) else prior_shapes()


def _can_tell(rounds: Rounds) -> bool:
    return rounds.standard_error < PRIORS.busiest_standard_error


def _check(passed: bool, detail: str) -> Check:
    return Check(name=NEGATIVE_CONTROL, passed=passed, detail=detail)


def _objection(rounds: Rounds, traffic: Traffic, has_failed: bool) -> str | None:
    samples, fits = rounds.samples, rounds.observational_fits
    if not fits:
        return None
    busy = traffic.per_creative(samples)
    elasticity = rounds.elasticity - 2 * rounds.standard_error
    return next(objections(samples, rounds.pair, busy, fits, elasticity, has_failed), None)


def _rounds(samples: pa.Table) -> Rounds:
    return Rounds(samples, Groups.of(samples, _levels(samples)))


def _levels(samples: pa.Table) -> tuple[Level, ...]:
    """Choose the columns that split the platform into groups."""
    if not (candidates := own_levels(samples)):
        return INDUSTRY_LEVELS
    platform = Rounds(samples, Groups([""]))
    if not (combiner := platform.combiner):
        return INDUSTRY_LEVELS
    return choose_levels(samples, candidates, platform.pair, *combiner.scores(combiner.fits))


def _regression_samples(samples: pa.Table, traffic: Traffic) -> pa.Table:
    """Select the pairs that ran last week and had no spending limit, up to ``_MAX_SAMPLES``.

    Those with the most past traffic are kept. Choosing by the day's outcome would bias the shape.
    """
    pair = pair_keys(samples).dictionary_encode().indices.to_numpy()
    samples = with_next_quota(samples, pair).append_column("pair", [pair])
    usable = (column(samples, "creatives_7") > 0) & (column(samples, "held") == 0)
    total = traffic.total(samples) * usable
    busiest = np.argsort(-total, kind="stable")[: min(_MAX_SAMPLES, np.count_nonzero(total))]
    return samples.take(np.sort(busiest))
