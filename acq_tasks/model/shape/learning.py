"""From samples to shapes: measure each signal, reconcile it with revenue, pool, and repeat."""

from functools import reduce
from operator import add

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import SIGNALS, pair_keys
from acq_tasks.model.encoder import column
from acq_tasks.model.records import Basis
from acq_tasks.model.shape.agreement import reconciled
from acq_tasks.model.shape.belief import Shapes
from acq_tasks.model.shape.changes import Changes, Fit
from acq_tasks.model.shape.evidence import Evidence
from acq_tasks.model.shape.family import LOG_KNOTS
from acq_tasks.model.shape.groups import Groups
from acq_tasks.model.shape.pooling import DRAWS, Pool, prior_shapes

_MOST_SAMPLES = 120_000
#: Draws after each round. A round fits the regression anew around the last one's shapes.
_ROUNDS = (40, DRAWS)
#: Data counts as evidence if it fixes the platform's elasticity to within this standard error.
_TELLING = 0.1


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
    for count in _ROUNDS:
        fits = changes.fit(believed, group)
        if "revenue" not in fits:
            break
        logged = _logged(fits, believed, group, groups, pair)
        randomised = Evidence.none(len(believed))
        basis: Basis = "log" if _tells(logged) else "prior"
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


def _logged(
    fits: dict[str, Fit], believed: Floats, group: Ints, groups: Groups, pair: Ints
) -> Evidence:
    each = {
        name: Evidence.around(believed, group, fit.moves, fit.weight, fit.residual)
        for name, fit in fits.items()
    }
    trusted = {
        name: evidence
        if name == "revenue"
        else reconciled(evidence, each["revenue"], believed, groups.industry)
        for name, evidence in each.items()
    }
    # A pair's days and signals share their luck, so together they say less than their sum.
    scores = np.zeros(len(group))
    for name, fit in fits.items():
        trust = _information(trusted[name]) / np.maximum(_information(each[name]), 1e-12)
        scores += trust[group] * fit.weight * fit.residual * (fit.moves @ LOG_KNOTS)
    total = reduce(add, trusted.values())
    overlap = (np.bincount(pair, scores) ** 2).sum() / max(_information(total).sum(), 1e-12)
    return total.scaled(1 / max(overlap, 1))


def _information(evidence: Evidence) -> Floats:
    """(G,) 1 / the variance of each group's mean elasticity."""
    return np.asarray(evidence.precision @ LOG_KNOTS @ LOG_KNOTS)


def _tells(evidence: Evidence) -> bool:
    return bool(_information(evidence).sum() > _TELLING**-2)
