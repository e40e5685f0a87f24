"""The posterior over every group's shape, by exact message passing on the tree of groups.

A group's shape is drawn near its parent's. Advertisers add creatives when demand rises, so a log
shows the true shape times quota ** ``chasing``. Randomised quotas show the true shape alone.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS
from acq_tasks.model.records import Basis
from acq_tasks.model.shape.belief import Shapes
from acq_tasks.model.shape.evidence import Evidence, knot_shares
from acq_tasks.model.shape.family import LOG_KNOTS, family
from acq_tasks.model.shape.groups import Groups

DRAWS = 400

#: Values of ``chasing``, with their prior chances. Those around 0 stand for the regression's bias.
_CHASING = {-0.02: 0.1, -0.01: 0.1, 0.0: 0.15, 0.01: 0.1, 0.02: 0.1}
_CHASING |= dict.fromkeys((0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9), 0.045)
#: In a log, only the family's form tells chasing from a true rise, and every group repeats that one
#: assumption. So their verdict on chasing counts this many times less.
_TEMPER = 8
#: How far a group's elasticity may lie from its parent's, with the prior chances
_WIDTHS = {0.01: 0.2, 0.04: 0.25, 0.08: 0.3, 0.16: 0.15, 0.4: 0.1}
#: No true shape is exactly in the family: between two knots, its elasticity may be this far off.
_MISFIT = 0.05
_STRETCHES = np.cumsum(np.append(0, np.diff(LOG_KNOTS) ** 2))
_MISFIT_COVARIANCE = _MISFIT**2 * np.minimum.outer(_STRETCHES, _STRETCHES)


@dataclass(frozen=True)
class Draws:
    members: Ints  #: (D, G) each group's shape, as a row of the family
    chasing: Floats  #: (D,)

    def shapes(self, groups: Groups, usual_quota: float, evidence: Basis) -> Shapes:
        usual = knot_shares(np.array(round(usual_quota)))
        true = np.exp(family().log_shapes)[self.members]
        logged = true * KNOTS ** self.chasing[:, None, None]
        true, logged = (each / (each @ usual)[..., None] for each in (true, logged))
        return Shapes(groups, true.astype(np.float32), np.exp(np.log(logged).mean(0)), evidence)


@cache
def prior_shapes() -> Shapes:
    groups, nothing = Groups([""]), Evidence.none(1)
    return Pool(groups).draw(nothing, nothing, DRAWS).shapes(groups, 6, "prior")


class Pool:
    """Remembers the widths, and the likeliest ``chasing``, from one call to the next."""

    def __init__(self, groups: Groups) -> None:
        self._groups, self._family = groups, family()
        self._kernel = cache(self._family.kernel)
        self._levels = [
            np.flatnonzero(groups.depth == depth) for depth in np.unique(groups.depth)[1:]
        ]
        self._widths, self._chasing = [0.08] * len(self._levels), 0.0

    def draw(self, logged: Evidence, randomised: Evidence, count: int) -> Draws:
        logged = logged.blurred(_MISFIT_COVARIANCE)
        shapes = self._family.log_shapes
        seen = logged.log_likelihoods(shapes)
        base = seen + randomised.blurred(_MISFIT_COVARIANCE).log_likelihoods(shapes)
        steepness = logged.precision @ LOG_KNOTS @ shapes.T
        tilt, bend = (logged.pull @ LOG_KNOTS).sum(), logged.information.sum()

        def upward(
            chasing: float, widths: list[float], data: Floats = base
        ) -> tuple[float, Floats]:
            total, beliefs = self._upward(data - chasing * steepness, widths)
            return total + chasing * tilt - chasing**2 * bend / 2, beliefs

        for at in range(len(self._widths)):
            options = [[*self._widths[:at], width, *self._widths[at + 1 :]] for width in _WIDTHS]
            scores = [
                upward(self._chasing, each)[0] + np.log(_WIDTHS[each[at]]) for each in options
            ]
            self._widths = options[int(np.argmax(scores))]
        totals, beliefs = zip(*(upward(each, self._widths) for each in _CHASING), strict=True)
        by_log = np.array(totals)
        if randomised.pull.any():
            by_log = np.array([upward(each, self._widths, seen)[0] for each in _CHASING])
        verdict = np.array(totals) - by_log * (1 - 1 / _TEMPER)
        chances = np.exp(verdict - verdict.max()) * list(_CHASING.values())
        self._chasing = list(_CHASING)[int(chances.argmax())]
        rng = np.random.default_rng(0)
        picks = _choose(chances[None], np.zeros(count, int), rng)
        members = np.empty((count, len(base)), np.int64)
        for pick in np.unique(picks):
            members[picks == pick] = self._downward(beliefs[pick], int((picks == pick).sum()), rng)
        return Draws(members, np.array(list(_CHASING))[picks])

    def _upward(self, log_likelihoods: Floats, widths: list[float]) -> tuple[float, Floats]:
        """The log of the data's chance, and for each group that of its own branch's, (G, S)."""
        logs, total = log_likelihoods.copy(), 0.0
        for rows, width in zip(self._levels[::-1], widths[::-1], strict=True):
            top = logs[rows].max(1, keepdims=True)
            logs[rows] = np.maximum(logs[rows] - top, -200)
            messages = np.log(np.exp(logs[rows]) @ self._kernel(width).T)
            logs += np.eye(len(logs))[:, self._groups.parent[rows]] @ messages
            total += top.sum()
        top = logs[0].max()
        logs[0] -= top
        beliefs = np.exp(logs)
        return total + top + float(np.log(beliefs[0] @ self._family.prior)), beliefs

    def _downward(self, beliefs: Floats, count: int, rng: np.random.Generator) -> Ints:
        members = np.empty((count, len(beliefs)), np.int64)
        members[:, 0] = _choose(beliefs[:1] * self._family.prior, np.zeros(count, int), rng)
        for rows, width in zip(self._levels, self._widths, strict=True):
            for group in rows:
                parents, own = np.unique(
                    members[:, self._groups.parent[group]], return_inverse=True
                )
                members[:, group] = _choose(self._kernel(width)[parents] * beliefs[group], own, rng)
        return members


def _choose(weights: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """A column for each of ``rows``. The draws are evenly spread, which steadies their mean."""
    totals = weights.cumsum(1)
    edges = (totals / totals[:, -1:] + np.arange(len(weights))[:, None]).ravel()
    places = (rng.permutation(len(rows)) + rng.uniform(0.01, 0.99)) / len(rows)
    return np.asarray(np.searchsorted(edges, rows + places) % weights.shape[1])
