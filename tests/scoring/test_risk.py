import numpy as np
import pytest

from acq_tasks.allocation.limits.bounds import growth_ceiling
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.curves import KNOTS, Curves
from acq_tasks.scoring.risk import optimism, risk_adjusted, step_factors

#: Each creative is predicted to earn 10.
CURVES = Curves(KNOTS, 10 * KNOTS[None].astype(np.float32))


def gains(slopes, level_error=0.0, change_cost=0.0):
    """Of cutting a pair from 4 to 3, and of raising it to 5, if its slope is one of ``slopes``."""
    risk = risk_adjusted(CURVES, step_factors(np.outer(slopes, KNOTS)[:, None]), np.zeros(1, int))
    scale, current = optimism(np.array([level_error]), 0.6), np.array([4], np.int32)
    values = Values(KNOTS, CURVES.values, risk.raising, risk.cutting, scale, current, change_cost)
    cut, same, raised = values.at(np.zeros(1, int), np.array([[3, 4, 5]]))[0]
    return pytest.approx([cut - same, raised - same], rel=1e-5)


def test_a_certain_curve_counts_at_face_value_less_the_cost_of_a_change():
    assert gains([1] * 10) == [-10, 10]
    assert gains([1] * 10, change_cost=0.6) == [-16, 10]


def test_a_gain_that_is_as_likely_as_not_to_be_nothing_counts_as_nothing_at_any_cost():
    assert gains([0] * 50 + [2] * 50) == [-20, 0]
    assert gains([0] * 50 + [2] * 50, change_cost=0.6) == [-32, 0]


def test_the_bonus_is_the_weight_times_the_levels_standard_error():
    assert gains([1] * 10, level_error=0.5) == [-13, 13]


def test_a_pair_may_double_or_add_half_a_percent_of_the_platform_unless_told_otherwise():
    current = np.array([1, 30, 150])
    assert growth_ceiling(current, None, 300).tolist() == [2, 60, 200]
    assert growth_ceiling(current, None, 10_000).tolist() == [51, 80, 200]
    assert growth_ceiling(current, 1.2, 10_000).tolist() == [2, 36, 180]
