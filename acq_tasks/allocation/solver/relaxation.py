"""The paper's dual bisection, finished exactly: the linear relaxation's price and solution.

A row's best quota never rises with the price (the paper's proposition). So a row that chooses
alike at a too high and at a too low price is settled, and is not read again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acq_tasks.allocation.solver import kernels
from acq_tasks.allocation.solver.filling import fill
from acq_tasks.allocation.solver.problem import Problem, refuse_non_finite
from acq_tasks.core.arrays import Ints
from acq_tasks.core.threads import in_blocks

_SAMPLE_VALUES = 300_000
_FEW_OPTIONS = 50_000  # Sorting this many steps is cheaper than another bisection step.
_MAX_BISECTIONS = 64
_MARGINAL_ROWS = 4096


@dataclass(frozen=True)
class Relaxation:
    options: Ints  #: (N,) the relaxed optimum, with its one fractional row rounded down
    price: float  #: 0 if the budget does not bind
    spare: int  #: Creatives that ``options`` leaves over
    marginal_rows: Ints  #: Ascending: all of a small problem, else those nearest to the price


@dataclass
class _Bracket:
    low: float  #: A price that overspends, or 0
    high: float  #: One that does not
    options: Ints  #: (N,) each row's best at ``high``
    spare: int  #: What those leave over
    rows: Ints  #: The rows still open
    last: Ints  #: Their best at ``low``


def relax(problem: Problem) -> Relaxation:
    bracket = _bracket(problem)
    _bisect(problem, bracket)
    options, rows = bracket.options, bracket.rows
    step_row, step_option, size, slope = kernels.hull_steps(
        problem.values, problem.quotas, rows, options[rows], bracket.last
    )
    filling = fill(size, slope, bracket.spare)
    np.maximum.at(options, step_row[filling.taken], step_option[filling.taken].astype(np.int32))
    marginal = (
        np.arange(len(options))
        if len(options) <= _MARGINAL_ROWS
        else np.unique(step_row[filling.marginal(_MARGINAL_ROWS // 2)])
    )
    return Relaxation(options, filling.price or 0.0, filling.spare, marginal)


def _bracket(problem: Problem) -> _Bracket:
    """Settle most rows in one pass. A sample that misleads costs one more."""
    count = len(problem.values)
    first, last = np.empty(count, np.int32), np.empty(count, np.int32)
    low, high = _sampled_prices(problem)
    while True:
        fewest, most = _read_at(problem, low, high, first, last)
        if fewest > problem.budget:
            low, high = high, np.inf
        elif most <= problem.budget and low > 0:
            low, high = 0.0, low
        else:
            rows = np.flatnonzero(first < last)
            return _Bracket(low, high, first, problem.budget - fewest, rows, last[rows])


def _read_at(problem: Problem, low: float, high: float, first: Ints, last: Ints) -> tuple[int, int]:
    def work(block: slice) -> tuple[int, int, int]:
        part = problem.part(block)
        fewest, most, broken = kernels.bracket_options(
            part.values, part.quotas, low, high, first[block], last[block]
        )
        if high == np.inf:
            first[block] = 0
            fewest = int(np.broadcast_to(part.quotas[:, 0], len(part.values)).sum())
        return fewest, most, broken

    fewest, most, broken = map(sum, zip(*in_blocks(work, len(first)), strict=True))
    if broken:
        refuse_non_finite(problem.values)
    return fewest, most


def _sampled_prices(problem: Problem) -> tuple[float, float]:
    """Guess two prices, four standard errors of a sample's demand either side of the budget."""
    count, width = problem.values.shape
    size = _SAMPLE_VALUES // width
    if not 0 < 4 * size < count:
        return 0.0, np.inf
    sample = problem.part(np.sort(np.random.default_rng(0).integers(count, size=size)))
    if not np.isfinite(sample.values).all():
        refuse_non_finite(problem.values)
    first, last = np.zeros(size, np.int32), np.full(size, width - 1, np.int32)
    row, _, added, slope = kernels.hull_steps(
        sample.values, sample.quotas, np.arange(size), first, last
    )
    order = np.argsort(-slope)
    demand, prices = np.cumsum(added[order]), np.append(slope[order], 0.0)
    smallest = sample.quotas_at(first)
    wanted = problem.budget * size / count - smallest.sum()
    taken = order[: np.searchsorted(demand, wanted)]
    margin = 4 * np.std(smallest + np.bincount(row[taken], added[taken], size)) * size**0.5 + 16
    low, high = prices[np.searchsorted(demand, [wanted + margin, wanted - margin])]
    # A little wider, so that rows that tie at either price stay open.
    return min(float(low), 1e300) * (1 - 1e-6), float(high) * (1 + 1e-6) if high else np.inf


def _bisect(problem: Problem, bracket: _Bracket) -> None:
    first = bracket.options[bracket.rows]
    for price in _probes(problem, bracket):
        chosen, added = _best_options(problem, price, bracket.rows, first, bracket.last)
        if added <= bracket.spare:
            bracket.high, bracket.spare, first = price, bracket.spare - added, chosen
            bracket.options[bracket.rows] = first
        else:
            bracket.low, bracket.last = price, chosen
        still_open = np.flatnonzero(first < bracket.last)
        bracket.rows, bracket.last = bracket.rows[still_open], bracket.last[still_open]
        first = first[still_open]


def _probes(problem: Problem, bracket: _Bracket) -> Iterator[float]:
    """Yield prices that halve the undecided creatives, judged from a sample of the open rows.

    Each is a slope of the curves, so the search does not depend on the currency unit.
    """
    for _ in range(_MAX_BISECTIONS):
        stride = max(len(bracket.rows) // 512, 1)
        rows, last = bracket.rows[::stride].copy(), bracket.last[::stride].copy()
        first = bracket.options[rows]
        if (last - first).sum() * stride <= _FEW_OPTIONS:
            return
        _, _, size, slope = kernels.hull_steps(problem.values, problem.quotas, rows, first, last)
        inside = (slope > bracket.low) & (slope < bracket.high)
        if not inside.any():
            return
        order = np.argsort(slope[inside], kind="stable")
        creatives = np.cumsum(size[inside][order])
        yield float(slope[inside][order][np.searchsorted(creatives, creatives[-1] / 2)])


def _best_options(
    problem: Problem, price: float, rows: Ints, first: Ints, last: Ints
) -> tuple[Ints, int]:
    out = np.empty(len(rows), np.int32)

    def work(at: slice) -> int:
        return kernels.best_options(
            problem.values, problem.quotas, price, rows[at], first[at], last[at], out[at]
        )

    return out, sum(in_blocks(work, len(rows)))
