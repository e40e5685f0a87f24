"""The posterior over every group's shape, by belief propagation on the tree of groups.

The model is hierarchical: the platform's shape comes from the family's prior, and each group's is
drawn near its parent's. Advertisers add creatives when demand rises, so observational samples show
the true shape times quota ** ``confounding``. Randomised samples show the true shape alone.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS
from acq_tasks.core.priors import PRIORS
from acq_tasks.model.records import Evidence
from acq_tasks.model.shape.family import LOG_KNOTS, family
from acq_tasks.model.shape.groups import Groups
from acq_tasks.model.shape.likelihood import Likelihood, knot_weights
from acq_tasks.model.shape.posterior import DRAWS, Shapes


@dataclass(frozen=True)
class Draws:
    """D draws from the joint posterior of G groups."""

    members: Ints  #: (D, G) each group's shape, as a row of the family
    confounding: Floats  #: (D,)

    def shapes(self, groups: Groups, usual_quota: float, evidence: Evidence) -> Shapes:
        """Turn the draws into curves on the knots, each scaled to 1 at ``usual_quota``."""
        usual = knot_weights(np.array([round(usual_quota)]))[0]
        true = np.exp(family().log_shapes)[self.members]
        confounded = true * KNOTS ** self.confounding[:, None, None]
        true, confounded = (each / (each @ usual)[..., None] for each in (true, confounded))
        return Shapes(groups, true.astype(np.float32), np.exp(np.log(confounded).mean(0)), evidence)


@cache
def prior_shapes() -> Shapes:
    """Draw the shapes that are believed before any log is seen."""
    groups, no_data = Groups([""]), Likelihood.flat(1)
    return (
        HierarchicalModel(groups)
        .draw(no_data, no_data, DRAWS)
        .shapes(groups, usual_quota=6, evidence="prior")
    )


class _Passed(NamedTuple):
    """The state of belief propagation after some levels have sent their messages up."""

    logs: Floats  #: (G, S) the log likelihood of what each group has heard from, given its shape
    total: float  #: What was subtracted from ``logs`` to keep them in range


class HierarchicalModel:
    """Draws shapes, each time starting from the last spreads and the likeliest confounding."""

    def __init__(self, groups: Groups) -> None:
        self._groups, self._family = groups, family()
        self._transition = cache(self._family.transition)
        self._levels = [
            np.flatnonzero(groups.depth == depth) for depth in np.unique(groups.depth)[1:]
        ]
        self._spreads, self._confounding = [0.08] * len(self._levels), 0.0

    def draw(self, observational: Likelihood, randomised: Likelihood, count: int) -> Draws:
        log_shapes = self._family.log_shapes
        observational_only = observational.log_at(log_shapes)
        all_data = observational_only + randomised.log_at(log_shapes)
        # The observational log likelihood is quadratic in the confounding, with these terms.
        cross_term = observational.precision @ LOG_KNOTS @ log_shapes.T
        linear, quadratic = (
            (observational.linear @ LOG_KNOTS).sum(),
            observational.information.sum(),
        )

        @cache
        def upward(confounding: float, spreads: tuple[float, ...], uses_all: bool) -> _Passed:
            """Pass messages up the lowest levels, which have these spreads."""
            if not spreads:
                data = all_data if uses_all else observational_only
                return _Passed(data - confounding * cross_term, 0.0)
            below = upward(confounding, spreads[1:], uses_all)
            return self._pass_up(below, self._levels[-len(spreads)], spreads[0])

        def marginal(
            confounding: float, spreads: list[float], uses_all: bool = True
        ) -> tuple[float, Floats]:
            total, beliefs = self._at_root(upward(confounding, tuple(spreads), uses_all))
            return total + confounding * linear - confounding**2 * quadratic / 2, beliefs

        # Choose each level's spread in turn, by its posterior mode.
        for level in range(len(self._spreads)):
            options = [
                ([*self._spreads[:level], spread, *self._spreads[level + 1 :]], np.log(weight))
                for spread, weight in PRIORS.group_spread
            ]
            self._spreads = max(
                options,
                key=lambda each: marginal(self._confounding, each[0])[0] + each[1],
            )[0]

        values, prior = np.array(PRIORS.confounding).T
        totals, beliefs = zip(*(marginal(c, self._spreads) for c in values), strict=True)
        observational_totals = np.array(totals)
        if randomised.linear.any():
            observational_totals = np.array(
                [marginal(c, self._spreads, uses_all=False)[0] for c in values]
            )
        # Observational data tell confounding from a true rise only through the family's form, so
        # their share of the likelihood is tempered. What randomised quotas add is not.
        tempered = np.array(totals) - observational_totals * (
            1 - 1 / PRIORS.confounding_temperature
        )
        posterior = np.exp(tempered - tempered.max()) * prior
        self._confounding = values[posterior.argmax()]

        upward.cache_clear()  # It refers to itself, so its arrays would wait for the collector.
        rng = np.random.default_rng(0)
        picks = _stratified_choice(posterior[None], np.zeros(count, int), rng)
        members = np.empty((count, len(all_data)), np.int64)
        for pick in np.unique(picks):
            members[picks == pick] = self._downward(beliefs[pick], int((picks == pick).sum()), rng)
        return Draws(members, values[picks])

    def _pass_up(self, below: _Passed, level: Ints, spread: float) -> _Passed:
        """Send the messages of one level's groups to their parents."""
        logs = below.logs.copy()
        top = logs[level].max(1, keepdims=True)
        logs[level] = np.maximum(logs[level] - top, -200)
        messages = np.log(np.exp(logs[level]) @ self._transition(spread).T)
        for parent, message in zip(self._groups.parent[level], messages, strict=True):
            logs[parent] += message
        return _Passed(logs, below.total + top.sum())

    def _at_root(self, passed: _Passed) -> tuple[float, Floats]:
        """Return the log marginal likelihood, and the (G, S) likelihood of each group's subtree,
        given each shape for that group.
        """
        logs, top = passed.logs.copy(), passed.logs[0].max()
        logs[0] -= top
        beliefs = np.exp(logs)
        return passed.total + top + float(np.log(beliefs[0] @ self._family.prior)), beliefs

    def _downward(self, beliefs: Floats, count: int, rng: np.random.Generator) -> Ints:
        """Draw the root's shape, and then each group's given its parent's: -> (count, G)."""
        members = np.empty((count, len(beliefs)), np.int64)
        root = beliefs[:1] * self._family.prior
        members[:, 0] = _stratified_choice(root, np.zeros(count, int), rng)
        for rows, spread in zip(self._levels, self._spreads, strict=True):
            for group in rows:
                parent_shapes, which = np.unique(
                    members[:, self._groups.parent[group]], return_inverse=True
                )
                weights = self._transition(spread)[parent_shapes] * beliefs[group]
                members[:, group] = _stratified_choice(weights, which, rng)
        return members


def _stratified_choice(weights: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """For each of ``rows``, draw a column in proportion to that row of ``weights``.

    The uniform draws behind it are evenly spaced, which steadies the mean of a few hundred.
    """
    totals = weights.cumsum(1)
    edges = (totals / totals[:, -1:] + np.arange(len(weights))[:, None]).ravel()
    places = (rng.permutation(len(rows)) + rng.uniform(0.01, 0.99)) / len(rows)
    return np.asarray(np.searchsorted(edges, rows + places) % weights.shape[1])
