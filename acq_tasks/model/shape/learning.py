"""From samples to shapes: measure each signal, reconcile it with revenue, pool, and repeat."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import SIGNALS, pair_keys
from acq_tasks.model.encoder import column
from acq_tasks.model.records import Basis
from acq_tasks.model.shape.agreement import Gap, gap
from acq_tasks.model.shape.belief import Shapes
from acq_tasks.model.shape.changes import Changes, Fit
from acq_tasks.model.shape.evidence import Evidence, knot_shares
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.groups import Groups
from acq_tasks.model.shape.pooling import DRAWS, Pool, prior_shapes

_MOST_SAMPLES = 120_000
#: Draws after each round. A round fits the regression anew around the last one's shapes.
_ROUNDS = (40, DRAWS)
#: Data counts as evidence if it fixes the platform's elasticity to within this standard error.
_TELLING = 0.07


def learn_shapes(samples: pa.Table) -> Shapes:
    """``samples`` are pairs that ran on their day."""
    samples = _telling(samples)
    groups = Groups.of(samples)
    group = groups.find(samples)
    order = np.argsort(group, kind="stable")
    samples, group = samples.take(order).combine_chunks(), group[order]
    changes, pool, shapes = Changes(samples), Pool(groups), prior_shapes()
    believed = np.log(shapes.logged).repeat(len(groups.paths), 0)
    pair = pair_keys(samples).dictionary_encode().indices.to_numpy()
    coins = _coin_moves(samples)
    tossed = coins.any(1)
    for count in _ROUNDS:
        fits = changes.fit(believed, group)
        if "revenue" not in fits:
            break
        reading = _Reading(believed, group, groups.industry, pair, fits)
        logged = reading.evidence(
            {name: replace(f, weight=f.weight * ~tossed) for name, f in fits.items()}
        )
        randomised = Evidence.none(len(believed))
        if tossed.any():
            randomised = reading.evidence(
                {name: _by_coins(fit, coins) for name, fit in fits.items()}
            )
        basis: Basis = "randomised" if _tells(randomised) else "log" if _tells(logged) else "prior"
        usual = np.exp(np.average(np.log(column(samples, "quota")), weights=fits["revenue"].weight))
        shapes = pool.draw(logged, randomised, count).shapes(groups, usual, basis)
        believed = np.log(shapes.logged)
    return shapes


def _telling(samples: pa.Table) -> pa.Table:
    """Those that can show a shape, and of too many the busiest. Only their past decides."""
    wanted = pc.field("creatives_7") > 0
    samples = samples.filter(
        wanted & ~pc.field("held") if "held" in samples.column_names else wanted
    )
    past = [column(samples, f"{name}_14") for name in SIGNALS]
    busy = sum((each / np.median(each[each > 0]) for each in past if each.any()), 0 * past[0])
    busiest = np.argsort(-busy, kind="stable")[: min(_MOST_SAMPLES, np.count_nonzero(busy))]
    return samples.take(np.sort(busiest))


def _coin_moves(samples: pa.Table) -> Floats:
    """(N, K) the part of each sample's quota that a coin decided."""
    if "luck" not in samples.column_names:
        return np.zeros((len(samples), len(LOG_KNOTS)))
    heads, tails = (knot_shares(samples[side].to_numpy()) for side in ("heads", "tails"))
    return np.asarray(column(samples, "luck")[:, None] * (heads - tails))


def _by_coins(fit: Fit, coins: Floats) -> Fit:
    """The coins are an instrument: they count as far as the quotas followed them."""
    asked = coins @ LOG_KNOTS
    followed = (fit.weight * asked) @ (fit.moves @ LOG_KNOTS) / max(fit.weight @ asked**2, 1e-12)
    return replace(fit, moves=coins * np.clip(followed, 0, 1))


class _Reading:
    """Joins the signals' evidence. How each differs from revenue is judged from all ``fits``."""

    def __init__(
        self, believed: Floats, group: Ints, industry: Ints, pair: Ints, fits: dict[str, Fit]
    ) -> None:
        self._believed, self._group, self._industry, self._pair = believed, group, industry, pair
        each = {name: self._alone(fit) for name, fit in fits.items()}
        revenue = each.pop("revenue")
        self._gaps = {name: gap(own, revenue, believed, industry) for name, own in each.items()}
        self._gaps["revenue"] = Gap(0 * LOG_KNOTS, 0)

    def evidence(self, fits: dict[str, Fit]) -> Evidence:
        total, scores = Evidence.none(len(self._believed)), np.zeros(len(self._group))
        for name, fit in fits.items():
            own = self._alone(fit)
            trust = self._gaps[name].trust(own, self._industry)
            total += own.without(self._gaps[name].bias).scaled(trust)
            scores += trust[self._group] * fit.weight * fit.residual * (fit.moves @ LOG_KNOTS)
        # A pair's days and signals share their luck, so together they say less than their sum.
        overlap = (np.bincount(self._pair, scores) ** 2).sum() / max(total.information.sum(), 1e-12)
        return total.scaled(1 / max(overlap, 1))

    def _alone(self, fit: Fit) -> Evidence:
        return Evidence.around(self._believed, self._group, fit.moves, fit.weight, fit.residual)


def _tells(evidence: Evidence) -> bool:
    return bool(evidence.information.sum() > _TELLING**-2)
