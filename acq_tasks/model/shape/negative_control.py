"""The negative control: does the log's count of creatives follow the day's luck?

Most exports list an ad only on the days when it delivered enough. A lucky day then shows more
creatives, and the regression reads the luck as their effect. If the count is what was live, two
terms that are added to the regression must have no effect:

- *Whether a change of count is undone the next day.* Tomorrow's count is not in force today. But a
  count that follows luck falls back as soon as the luck does, so such changes look the strongest.
- *How little traffic the pair's creatives have.* A shape is the same at any level of traffic. But
  only a creative with little traffic can drop out of an export, so its pair's curve looks steeper.

Both compare some changes of count with others. They are blind to a log whose changes are all luck.
That log shows instead in revenue that is nearly proportional to the count, while its creatives earn
barely the least amount that the log ever lists.

Some exports keep every row, but show a small amount as 0. More creatives then hide more of a pair's
revenue. Such revenue gives itself away by swinging more than in proportion to the impressions.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.encoder import column
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.regression import Fit, ridge_step

#: This share of the samples may be exceptions to what a log lists.
_STRAY_SHARE = 0.001
_LUCK = "the count of creatives follows the day's luck, since "
_UNDONE = _LUCK + "changes that were undone the next day seem to earn the most"
_THIN = _LUCK + "creatives seem to add the most where they get the least traffic"
_BARELY_LISTED = _LUCK + "most creatives deliver barely enough to be listed"
_HIDDEN = "small amounts seem to be shown as 0, since "
_THIN_LOSES = _HIDDEN + "creatives seem to add the least where they get the least traffic"
_SWINGS = _HIDDEN + "revenue swings more than impressions do"


def with_next_quota(samples: pa.Table, pair: Ints) -> pa.Table:
    """Add ``next_quota``, the count on the day after each sample. It is 0 if unknown.

    Not every day of a pair is sampled, but any of its later samples recalls two weeks of counts.
    """
    day = samples["day"].cast(pa.int32()).to_numpy()
    order = np.lexsort((day, pair))
    earlier, later = order[:-1], order[1:]
    gap = np.where(pair[earlier] == pair[later], day[later] - day[earlier], 0)
    next_quota = np.zeros(len(samples), np.int32)
    for days in np.unique(gap[gap > 0]):
        if (name := "quota" if days == 1 else f"quota_{days - 1}") in samples.column_names:
            next_quota[earlier[gap == days]] = samples[name].to_numpy()[later[gap == days]]
    return samples.append_column("next_quota", [next_quota])


def _lists_idle_pairs(samples: pa.Table) -> bool:
    """Return whether the log has rows for pairs on days when they delivered nothing."""
    idle = (column(samples, "revenue") == 0) & (column(samples, "impressions") == 0)
    return bool(idle.sum() > _STRAY_SHARE * len(samples))


def objections(
    samples: pa.Table,
    pair: Ints,
    traffic: Floats,
    fits: Mapping[str, Fit],
    elasticity: float,
    has_failed: bool,
) -> Iterator[str]:
    """Yield each sign that the export has distorted the log, in words.

    Args:
        samples: N samples, with ``next_quota``.
        pair: (N,) numbers each sample's pair.
        traffic: (N,) each pair's past traffic per creative.
        fits: Each signal's regression on the samples.
        elasticity: The least elasticity that the samples are consistent with.
        has_failed: Whether the samples are part of a log that has failed, so that less will do.
    """
    today, yesterday, tomorrow = (column(samples, n) for n in ("quota", "quota_1", "next_quota"))
    step = np.log(today / np.where(yesterday > 0, yesterday, today))
    thinness = 1 - np.argsort(np.argsort(traffic, kind="stable")) / len(samples)
    standard_errors = PRIORS.control_standard_errors[has_failed]
    # The busy pairs' counts change for other reasons than the rest's, so their curves can seem to
    # differ in any log. One that lists its idle pairs gets the benefit of that doubt.
    allowance = PRIORS.natural_traffic_effect * (_lists_idle_pairs(samples) and not has_failed)

    def counts(effect: float, error: float) -> bool:
        return effect > max(standard_errors * error, PRIORS.negligible_control_effect)

    for name, fit in fits.items():
        change = fit.gradient @ LOG_KNOTS
        terms = np.column_stack([step * (tomorrow == yesterday), change * thinness])
        (undone, thin), errors = _effects(fit, pair, step, terms)
        # A rule that gives more creatives after a lucky day makes this effect negative.
        if counts(undone, errors[0]):
            yield _UNDONE
        if counts(abs(thin) - allowance, errors[1]):
            yield _THIN if thin > 0 else _THIN_LOSES
        if elasticity > PRIORS.suspect_elasticity and _is_barely_listed(samples, name):
            yield _BARELY_LISTED
    unpaid = (column(samples, "revenue") == 0) & (column(samples, "impressions") > 0)
    if "impressions" in fits and unpaid.mean() > _STRAY_SHARE:
        luck = fits["impressions"].residual[:, None]
        (slope,), (error,) = _effects(fits["revenue"], pair, step, luck)
        if slope - 1 > max(standard_errors * error, PRIORS.negligible_revenue_swing):
            yield _SWINGS


def _effects(fit: Fit, pair: Ints, step: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Estimate each of the ``terms`` (N, T) alone, and its standard error, clustered by pair.

    The shape is left free, and so is the day's ``step`` in the count, for a slow start.
    """
    known = np.column_stack([fit.controls, fit.gradient, step])
    unexplained = np.column_stack([fit.residual, terms])
    unexplained = unexplained - known @ ridge_step(known, fit.weight, unexplained)
    residual, terms = unexplained[:, 0], unexplained[:, 1:]
    information = np.maximum(fit.weight @ terms**2, 1e-12)
    effects = (fit.weight * residual) @ terms / information
    scores = terms.T * fit.weight * (residual - (terms * effects).T)
    clustered = np.array([(np.bincount(pair, each) ** 2).sum() for each in scores])
    # Where a term is rare, the clustered variance is too noisy to be trusted alone.
    return effects, np.sqrt(np.maximum(clustered, information)) / information


def _is_barely_listed(samples: pa.Table, signal: str) -> bool:
    """Return whether a typical creative's ``signal`` is near the least that the log shows."""
    least, typical = np.quantile(
        column(samples, signal) / column(samples, "quota"), [_STRAY_SHARE, 0.5]
    )
    return bool(typical < PRIORS.barely_listed_factor * least)
