import numpy as np
import pyarrow as pa
import pytest

from acq_tasks.allocation.limits.bounds import growth_ceiling
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.scoring.risk import cutting_curves, optimism, revenue_per_creative

#: Each creative is predicted to earn 10.
CURVES = Curves(KNOTS, 10 * KNOTS[None].astype(np.float32))


def gains(level_error=0.0, change_cost=0.0, average=0.0):
    """Of cutting a pair from 4 to 3, and of raising it to 5."""
    scale, current = optimism(np.array([level_error]), 0.6), np.array([4], np.int32)
    cutting = cutting_curves(CURVES, average)
    values = Values(KNOTS, CURVES.values, CURVES.values, cutting, scale, current, change_cost)
    cut, same, raised = values.at(np.zeros(1, int), np.array([[3, 4, 5]]))[0]
    return pytest.approx([cut - same, raised - same], rel=1e-5)


def test_a_curve_counts_at_face_value_less_the_cost_of_a_change():
    assert gains() == [-10, 10]
    assert gains(change_cost=0.6) == [-16, 10]


def test_stopping_a_creative_costs_a_share_of_what_the_average_one_earns():
    samples = pa.table({"weight": [1, 3], "revenue": [4000.0, 0.0], "quota": [1, 1]})
    assert gains(change_cost=0.6, average=revenue_per_creative(samples)) == [-1.6 * 15, 10]


def test_the_bonus_is_the_weight_times_the_levels_standard_error():
    assert gains(level_error=0.5) == [-13, 13]


def test_the_prior_is_centred_on_upworthys_tests_and_reaches_from_flat_to_steep():
    prior = prior_shapes()
    assert np.log2(prior.mean[0, 3] / prior.mean[0, 0]) / 2 == pytest.approx(0.2, abs=0.03)
    low, high = np.quantile(np.log2(prior.draws[:, 0, 1] / prior.draws[:, 0, 0]), [0.05, 0.95])
    assert (low, high > 0.55) == (0, True)


def test_a_pair_may_double_or_add_half_a_percent_of_the_platform_unless_told_otherwise():
    current = np.array([1, 30, 150])
    assert growth_ceiling(current, None, 300).tolist() == [2, 60, 200]
    assert growth_ceiling(current, None, 10_000).tolist() == [51, 80, 200]
    assert growth_ceiling(current, 1.2, 10_000).tolist() == [2, 36, 180]
