import numpy as np
import pytest

from acq_tasks.core.priors import PRIORS
from acq_tasks.scoring.ranges import Moves


def raises_of(pairs):
    """A gain of 100, in equal parts, and no cut."""
    expected = np.array([100.0, 0])
    return Moves(expected, expected**2 / pairs, expected[None])


def test_after_a_switchback_many_small_raises_have_the_range_of_its_share():
    assert raises_of(10**6).measured_range(100, 0, (0.2, 0.3)) == pytest.approx((20, 30), rel=0.02)


def test_after_a_switchback_a_gain_that_rests_on_one_pair_keeps_that_pairs_error():
    ends = 25 * np.exp(PRIORS.pair_gain_spread * np.array([-1.645, 1.645]))
    assert raises_of(1).measured_range(100, 0, (0.25, 0.25)) == pytest.approx(ends, rel=0.05)
