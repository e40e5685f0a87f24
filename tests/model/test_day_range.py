import numpy as np
import pytest

from acq_tasks.model.day_range import DayRange


def test_the_range_holds_nine_days_of_ten_for_small_and_large_earners():
    rng, size = np.random.default_rng(0), 40_000
    mean = rng.lognormal(1, 2, size)
    chance = 1 - np.exp(-mean)
    seen, unseen = rng.gamma(4 * rng.poisson(mean, (2, size)), 0.25)
    low, high = DayRange.fit(mean, chance, seen, np.ones(size)).ends(mean, chance)
    assert (unseen > high)[chance > 0.1].mean() == pytest.approx(0.05, abs=0.01)
    assert (unseen < low)[chance > 0.99].mean() == pytest.approx(0.05, abs=0.015)
    assert not high[chance < 0.05].any()
