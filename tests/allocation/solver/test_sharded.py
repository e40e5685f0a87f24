"""The pipeline's allocator, against HiGHS and against sorting every step."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from acq_tasks.allocation.limits.bounds import LimitTable, pair_bounds
from acq_tasks.allocation.limits.caps import account_rooms, apply_caps, route
from acq_tasks.allocation.solver.sharded import Shard, allocate
from acq_tasks.allocation.solver.values import Values
from acq_tasks.configuration.settings import AllocationSettings
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.core.limit_row import LimitRow
from acq_tasks.planning.split import split_quotas

TOP = 20


def concave(rng, pairs):
    return (rng.lognormal(0, 1.5, (pairs, 1)) * KNOTS ** rng.uniform(0.2, 0.9, (pairs, 1))).astype(
        np.float32
    )


def on_every_quota(values, top=200):
    return np.array([np.interp(np.arange(top + 1), [0, *KNOTS], [0, *row]) for row in values])


def shard_of(values, floor, ceiling, bonus=None):
    values = values if bonus is None else values + bonus
    return Shard(lambda: Values.plain(Curves(KNOTS, values)), floor, ceiling)


def highs_optimum(table, floor, ceiling, edge_pair, groups):
    """One binary for each pair and quota, and one integer for each pair in each of its units."""
    pairs, options = table.shape
    each, quotas = np.eye(pairs), np.arange(options)
    allowed = (quotas >= floor[:, None]) & (quotas <= ceiling[:, None])
    constraints = [
        LinearConstraint(
            np.hstack([np.kron(each, np.ones(options)), 0 * each[:, edge_pair]]), 1, 1
        ),
        LinearConstraint(np.hstack([np.kron(each, quotas), -each[:, edge_pair]]), 0, 0),
        *(
            LinearConstraint(np.append(np.zeros(table.size), edges), 0, cap)
            for edges, cap in groups
        ),
    ]
    cost = np.append(-table, np.zeros(len(edge_pair)))
    bounds = Bounds(0, np.append(allowed, np.full(len(edge_pair), TOP)))
    return -milp(
        cost, constraints=constraints, integrality=1, bounds=bounds, options={"mip_rel_gap": 0}
    ).fun


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("case", ["account caps", "unit caps", "not concave"])
def test_limits_hold_and_concave_curves_reach_the_integer_optimum(seed, case):
    rng, count = np.random.default_rng(seed), 12
    values, account = concave(rng, count), np.sort(rng.integers(3, size=count))
    bonus = (values * rng.random(values.shape) * (case == "not concave")).astype(np.float32)
    ids = {"account_id": account.astype(str), "photo_id": np.arange(count).astype(str)}
    pairs = pa.table(ids | {"current_quota": rng.integers(1, 9, count)})
    limits = AllocationSettings(
        min_quota=seed % 2, max_quota=TOP, max_daily_change=int(rng.integers(5, 15))
    )
    pinned = LimitTable([LimitRow("", str(account[0]), "0", 3, 3)])
    bounds = pair_bounds(pairs, limits, 10_000, pinned, np.zeros(count, bool))
    floor, ceiling = bounds.floor.copy(), bounds.ceiling.copy()
    caps = {at: int(floor[account == at].sum() + rng.integers(30)) for at in range(2)}
    budget = int(floor.sum() + rng.integers(80))
    edge_pair = np.repeat(np.arange(count), rng.integers(1, 3, count))
    edge_unit = 3 * account[edge_pair] + (edge_pair + np.arange(len(edge_pair))) % 3
    units = pa.table(
        {"pair": edge_pair, "campaign_id": ["c"] * len(edge_pair), "unit_id": edge_unit.astype(str)}
    )
    first = floor[edge_pair] * (np.diff(edge_pair, prepend=-1) > 0)
    unit_cap = (
        1000
        if case == "account caps"
        else int(np.bincount(edge_unit, first).max() + rng.integers(6))
    )

    shard, nobody = shard_of(values, bounds.floor, bounds.ceiling, bonus), np.zeros(count, bool)
    table = LimitTable([LimitRow("", str(at), None, None, cap) for at, cap in caps.items()])
    routes = None if case == "account caps" else route(pairs, units, first, unit_cap, nobody)
    lost = apply_caps(
        shard, bounds, account_rooms(pairs, bounds, table, routes is not None), routes, 0.0
    )
    result = allocate([shard], budget)
    quotas = result.quotas[0]
    split = split_quotas(
        quotas, edge_pair, rng.random(len(edge_pair)), np.ones(len(edge_pair), int)
    )
    flow = route(pairs, units, split, unit_cap, nobody).flow

    groups = [
        (edge_pair >= 0, budget),
        *((account[edge_pair] == at, cap) for at, cap in caps.items()),
    ]
    groups += [(edge_unit == unit, unit_cap) for unit in set(edge_unit)]
    assert ((floor <= quotas) & (quotas <= ceiling)).all()
    assert np.bincount(edge_pair, flow).tolist() == quotas.tolist()
    assert flow.min() >= 0
    assert all(flow[edges].sum() <= cap for edges, cap in groups)
    every = on_every_quota((values + bonus).astype(float), TOP)
    best = highs_optimum(every, floor, ceiling, edge_pair, groups)
    assert result.value == pytest.approx(every[np.arange(count), quotas].sum())
    assert result.upper_bound + lost >= best - 1e-6
    assert case == "not concave" or result.value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("budget", [600, 2_345, 30_001, 120_000, 500_000])
def test_curves_on_knots_are_solved_like_all_two_hundred_quotas(budget):
    values, ones = concave(np.random.default_rng(5), 600), np.ones(600, np.int32)
    every = on_every_quota(values)
    result = allocate([shard_of(values, ones, 200 * ones)], budget)
    earned = every[:, 1].sum() + np.append(0, np.sort(np.diff(every[:, 1:]).ravel())[::-1].cumsum())
    assert result.quotas[0].sum() == min(budget, 120_000)
    assert result.value == pytest.approx(earned[: budget - 599][-1], rel=1e-10)
    assert result.frontier.revenue(budget) == pytest.approx(result.value, rel=1e-5)
    assert result.frontier.smallest_budget(earned[5000]) == pytest.approx(5600, abs=1)


def test_no_creative_is_handed_out_below_its_cost():
    values, ones = concave(np.random.default_rng(6), 300), np.ones(300, np.int32)
    result = allocate([shard_of(values, 0 * ones, 200 * ones)], 60_000, 0.5)
    assert result.quotas[0].tolist() == (np.diff(on_every_quota(values)) > 0.5).sum(1).tolist()


@pytest.mark.parametrize("cuts", [[0, 17], [5_000, 5_000, 39_999]])
def test_where_the_shards_are_cut_changes_no_quota(cuts):
    rng, ones = np.random.default_rng(7), np.ones(40_000, np.int32)
    values = concave(rng, 300)[rng.integers(300, size=40_000)]  # Many ties
    bonus = 0.3 * np.sqrt(values[:, ::-1])
    shards = [
        shard_of(*parts)
        for parts in zip(
            *(np.split(a, cuts) for a in (values, ones, 200 * ones, bonus)), strict=True
        )
    ]
    whole = allocate([shard_of(values, ones, 200 * ones, bonus)], 300_003)
    assert (np.concatenate(allocate(shards, 300_003).quotas) == whole.quotas[0]).all()


@pytest.mark.parametrize("seed", range(10))
def test_with_a_cost_on_changes_the_quotas_are_still_the_integer_optimum(seed):
    rng, count = np.random.default_rng(seed), 12
    revenue, current = concave(rng, count), rng.integers(0, 15, count).astype(np.int32)
    scale, floor = rng.uniform(1, 1.5, count).astype(np.float32), np.zeros(count, np.int32)
    values = Values(KNOTS, revenue, 0.7 * revenue, 1.2 * revenue, scale, current, 0.6)
    budget = int(current.sum() * rng.uniform(0.5, 1.5))
    result = allocate([Shard(lambda: values, floor, floor + TOP)], budget)
    every, change = on_every_quota(revenue, TOP), np.arange(TOP + 1) - current[:, None]
    now = every[np.arange(count), current, None]
    table = scale[:, None] * (now + np.where(change > 0, 0.7, 1.6 * 1.2) * (every - now))
    each = np.arange(count)
    best = highs_optimum(table, floor, floor + TOP, each, [(each >= 0, budget)])
    assert result.value == pytest.approx(best, rel=1e-6)
    assert result.quotas[0].sum() == budget


def test_the_solver_and_the_curves_agree_on_a_corner_between_knots():
    current, every = np.array([11, 8], np.int32), np.tile(np.arange(20), (2, 1))
    table = np.tile(KNOTS.astype(np.float32), (2, 1))
    curves = Curves(KNOTS, table).through(current, np.array([8.3, 8.0]))
    assert curves.at(every)[0, 8:13] == pytest.approx([8, 8.1, 8.2, 8.3, 12])
    cutting, ones = curves.up_to_corners().values, np.ones(2, np.float32)
    values = Values(KNOTS, table, table, cutting, ones, current, 0.0, curves.corners.rise)
    np.testing.assert_allclose(values.at(np.arange(2), every), curves.at(every), atol=1e-5)
