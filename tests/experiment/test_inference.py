import numpy as np
import pytest

from acq_tasks.experiment.inference import Contrast


def trials(mean_effect, count):
    """Long-tailed accounts, each with an effect of its own. Yields the result and the truth."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        size = rng.lognormal(0, 2.2, 400)
        before, control = size * rng.lognormal(0, 0.4, (2, 400))
        treatment, treated = (
            control * (1 + mean_effect * rng.exponential(1, 400)),
            rng.random(400) < 0.5,
        )
        effect = Contrast.split(
            np.where(treated, treatment, control), before[:, None], treated, 0.5
        ).effect()
        yield effect, treatment.sum() / control.sum() - 1


def covers(effect, truth):
    return effect.low <= truth <= (np.inf if effect.high is None else effect.high)


@pytest.mark.slow
def test_two_hundred_a_a_tests_exclude_zero_two_to_eight_percent_of_the_time():
    assert 0.02 <= np.mean([not covers(*trial) for trial in trials(0, 200)]) <= 0.08


def test_a_b_intervals_cover_the_true_effect():
    results = list(trials(0.1, 100))
    assert np.mean([covers(*trial) for trial in results]) >= 0.9
    # An interval without limits would cover it too.
    assert np.median([(effect.high or np.inf) - effect.low for effect, _ in results]) < 1


def test_the_pre_period_narrows_the_interval_around_a_known_effect():
    rng = np.random.default_rng(0)
    before, treated = rng.gamma(2, 1, 4000), rng.random(4000) < 0.2
    during = before * rng.normal(1, 0.1, 4000) * np.where(treated, 1.05, 1)
    adjusted, plain = (
        Contrast.split(during, x[:, None], treated, 0.2).effect() for x in (before, 0 * before)
    )
    assert 0 < adjusted.low < 0.05 < adjusted.high
    assert adjusted.high - adjusted.low < (plain.high - plain.low) / 4
    # 2.8 standard errors of a difference in means, relative to the mean.
    assert plain.detectable == pytest.approx(
        2.8 * during.std() / during.mean() / (4000 * 0.16) ** 0.5, rel=0.1
    )
