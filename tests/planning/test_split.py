import numpy as np

from acq_tasks.planning.split import split_quotas


def split(quota, revenue, current):
    pair = np.zeros(len(revenue), int)
    return split_quotas(np.array([quota]), pair, np.array(revenue), np.array(current)).tolist()


def test_units_sum_exactly_to_their_pair_and_keep_one_where_possible():
    rng = np.random.default_rng(0)
    units, quotas = rng.integers(1, 8, 5000), rng.integers(0, 40, 5000)
    pair = np.repeat(np.arange(5000), units)
    revenue = rng.normal(0, 3, len(pair)) * rng.integers(0, 2, len(pair))
    result = split_quotas(quotas, pair, revenue, rng.integers(0, 5, len(pair)))
    assert (np.bincount(pair, result) == quotas).all()
    assert (result >= (quotas >= units)[pair]).all()


def test_creatives_follow_revenue():
    assert split(8, [30.0, 0.0], [4, 4]) == [7, 1]
    assert split(1, [0.0, 2.0], [1, 1]) == [0, 1]


def test_an_unchanged_quota_with_no_revenue_moves_nothing():
    assert split(10, [0.0, 0.0, 0.0], [7, 1, 2]) == [7, 1, 2]
