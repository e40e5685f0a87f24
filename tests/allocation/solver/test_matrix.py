import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acq_tasks import solve
from tests.support import public_data

seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


def dynamic_optimum(values, quotas, budget):
    best = np.zeros(budget + 1)
    for row, sizes in zip(values, np.broadcast_to(quotas, values.shape), strict=True):
        following = np.full(budget + 1, -np.inf)
        for value, size in zip(row, sizes, strict=True):
            if size <= budget:
                following[size:] = np.maximum(following[size:], best[: budget + 1 - size] + value)
        best = following
    return best[-1]


def concave(rng, pairs, options, tied):
    steps = rng.integers(-1, 4, (pairs, options)) if tied else rng.normal(1, 1, (pairs, options))
    return np.cumsum(-np.sort(-steps, axis=1), axis=1) + rng.integers(-5, 5, (pairs, 1))


@st.composite
def small_problems(draw):
    shape = draw(st.integers(1, 4)), draw(st.integers(1, 4))

    def table(cells):
        size = shape[0] * shape[1]
        return np.reshape(draw(st.lists(cells, min_size=size, max_size=size)), shape)

    values, quotas = table(st.integers(-9, 9)), table(st.integers(0, 7))
    return values, quotas, draw(st.integers(quotas.min(1).sum(), quotas.max(1).sum() + 2))


@seeded
@given(small_problems())
def test_small_problems_match_brute_force(problem):
    values, quotas, budget = problem
    rows = np.arange(len(values))
    picks = itertools.product(range(values.shape[1]), repeat=len(values))
    optimum = max(values[rows, p].sum() for p in picks if quotas[rows, p].sum() <= budget)
    result = solve(values, budget, quotas)
    assert result.quotas.sum() <= budget
    assert result.value == optimum <= result.upper_bound + 1e-9
    assert result.value == np.where(quotas == result.quotas[:, None], values, -99).max(1).sum()


@pytest.mark.parametrize("tied", [False, True])
def test_concave_curves_are_solved_exactly_at_any_size(tied):
    rng = np.random.default_rng(1)
    for pairs, options in [(1, 1), (5, 9), (80, 12), (3000, 40), (50_000, 6)] * 4:
        values = concave(rng, pairs, options, tied)
        budget = int(rng.integers(pairs, pairs * options + 1))
        steps = np.sort(np.diff(values).ravel())[::-1][: budget - pairs]
        result = solve(values, budget)
        assert result.value == pytest.approx(values[:, 0].sum() + steps[steps > 0].sum(), abs=1e-6)
        assert result.quotas.sum() == pairs + (steps > 0).sum()
        assert result.upper_bound == pytest.approx(result.value)


def test_any_curves_fall_short_by_at_most_one_step():
    rng = np.random.default_rng(2)
    for _ in range(40):
        pairs, options = rng.integers(2, 150), rng.integers(2, 9)
        values = np.cumsum(rng.normal(0.5, 1, (pairs, options)) ** 3, axis=1)
        quotas = np.cumsum(rng.integers(1, 5, (pairs, options)), axis=1)
        budget = int(rng.integers(quotas[:, 0].sum(), quotas[:, -1].sum()))
        optimum, result = dynamic_optimum(values, quotas, budget), solve(values, budget, quotas)
        assert result.quotas.sum() <= budget
        assert optimum - np.diff(values).max() <= result.value <= optimum + 1e-9
        assert optimum <= result.upper_bound + 1e-9


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_bound_is_the_dual_function_at_the_price(dtype):
    values = np.cumsum(np.random.default_rng(3).normal(1, 2, (45_000, 20)), axis=1).astype(dtype)
    result = solve(values, 200_001)
    dual = (values - result.price * np.arange(1, 21)).max(1).sum() + result.price * 200_001
    assert result.upper_bound == pytest.approx(dual, rel=1e-9)
    assert result.upper_bound - result.value <= np.ptp(values, axis=1).max()
    assert result.quotas.sum() <= 200_001


def test_identical_pairs_strand_no_budget_and_earlier_rows_win():
    result = solve(np.tile(np.sqrt(np.arange(1, 31)), (10_000, 1)), 25_000)
    assert result.quotas.tolist() == [3] * 5000 + [2] * 5000


def test_creatives_that_add_nothing_are_not_handed_out():
    result = solve([[1, 2, 2, 2], [0, 0, 0, 0], [3, 1, 0, -1]], 100)
    assert (result.quotas.tolist(), result.value, result.price) == ([2, 1, 1], 5, 0)


@pytest.mark.parametrize("factor", [2.0**20, 2.0**-20])
@pytest.mark.parametrize("pairs", [7, 300, 20_000])
def test_the_currency_unit_changes_no_quota(factor, pairs):
    values = np.cumsum(np.random.default_rng(4).lognormal(0, 1, (pairs, 12)), axis=1)
    assert (solve(values * factor, pairs * 4).quotas == solve(values, pairs * 4).quotas).all()


def test_published_optima_are_reached_within_half_a_percent():
    folder = public_data("mckp")
    items = pd.read_csv(folder / "items.csv.gz")
    for case in pd.read_csv(folder / "optima.csv").itertuples():
        table = items[items.instance == case.instance].pivot(index="group", columns="item")
        values, quotas = (
            np.pad(table[c].to_numpy(int), [(0, 0), (1, 0)]) for c in ("profit", "weight")
        )
        result = solve(values, case.capacity, quotas)
        assert result.quotas.sum() <= case.capacity
        assert 0.995 * case.optimum <= result.value <= case.optimum <= result.upper_bound


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]], 2), r"values\[0, 1\] is nan"),
        (([[1, 2], [-np.inf, 2]], 2), r"values\[1, 0\]"),
        (([[1, 2]] * 3, 2), "minimum of 3"),
        (([[1, 2]], np.nan), "budget is NaN"),
        (([1, 2], 2), "shape"),
        (([[1, 2], [1]], 2), "rectangular"),
        (([[1, 2]], 2, [1, 2, 3]), "shape"),
        (([[1, 2]], 2, [1, 2.5]), "whole"),
        (([[1, 2]], 2, [-1, 2]), "whole"),
    ],
)
def test_problems_with_no_answer_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(*arguments)


def test_no_pairs_is_an_empty_answer():
    result = solve(np.empty((0, 3)), 5)
    assert (len(result.quotas), result.value) == (0, 0)


def sorted_steps(values, budget):
    """The plain NumPy reference for concave curves."""
    steps = np.sort(np.diff(values.astype(float)).ravel())[::-1][: budget - len(values)]
    return values[:, 0].sum(dtype=float) + steps[steps > 0].sum()


@pytest.mark.parametrize("shape", ["plain", "tied", "mostly zero", "one row in a thousand"])
@pytest.mark.parametrize("spare", [0, 1, 30_011, 400_000, 10**7])
def test_a_sampled_bracket_gives_the_exact_optimum(shape, spare):
    rng = np.random.default_rng(8)
    values = concave(rng, 45_000, 30, tied=shape == "tied").astype(float)
    values *= (
        rng.random(45_000) < {"mostly zero": 0.1, "one row in a thousand": 0.001}.get(shape, 1)
    )[:, None]
    result = solve(values, 45_000 + spare)
    assert result.quotas.sum() <= 45_000 + spare
    assert result.value == pytest.approx(sorted_steps(values, 45_000 + spare), rel=1e-11)
    assert result.value == pytest.approx(values[np.arange(45_000), result.quotas - 1].sum())


def test_a_large_bumpy_problem_meets_the_numpy_dual_bound():
    rng, quotas = np.random.default_rng(9), np.arange(0, 90, 3)
    values = (np.sqrt(quotas) * rng.lognormal(0, 0.5, (50_000, 30))).astype(np.float32)
    result = solve(values, 700_001, quotas)
    dual = (values - result.price * quotas).max(1).sum() + result.price * 700_001
    assert result.quotas.sum() <= 700_001
    assert result.upper_bound == pytest.approx(dual, rel=1e-10)
    assert dual - result.value < values.max()
    values[49_000, 7] = -np.inf
    with pytest.raises(ValueError, match=r"values\[49000, 7\]"):
        solve(values, 700_001, quotas)
