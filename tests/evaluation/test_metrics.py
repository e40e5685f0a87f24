import numpy as np
import pytest
from scipy.stats import somersd
from sklearn.metrics import mean_squared_error, roc_auc_score

from acq_tasks.evaluation import metrics


@pytest.fixture(params=range(5))
def sample(request):
    rng = np.random.default_rng(request.param)
    revenue = (rng.random(400) < 0.3) * rng.integers(1, 30, 400).astype(float)
    return (
        revenue,
        (revenue / 10 + rng.normal(size=400)).round(1),
        rng.integers(1, 4, 400).astype(float),
    )


def test_auc_and_mse_match_scikit_learn(sample):
    revenue, score, weight = sample
    assert metrics.auc(*sample) == pytest.approx(
        roc_auc_score(revenue > 0, score, sample_weight=weight)
    )
    assert metrics.mse(*sample) == pytest.approx(
        mean_squared_error(revenue, score, sample_weight=weight)
    )


def test_pauc_matches_somers_d(sample):
    revenue, score = (np.repeat(each, sample[2].astype(int)) for each in sample[:2])
    assert metrics.pauc(*sample) == pytest.approx(
        (1 + somersd(revenue[revenue > 0], score[revenue > 0]).statistic) / 2
    )


def test_gauc_is_each_accounts_auc_weighted_by_its_revenue(sample):
    revenue, score, weight = sample
    account = np.arange(400) % 70
    own = [account == at for at in range(70) if 0 < (revenue[account == at] > 0).mean() < 1]
    each = [
        roc_auc_score(revenue[rows] > 0, score[rows], sample_weight=weight[rows]) for rows in own
    ]
    assert metrics.gauc(*sample, account) == pytest.approx(
        np.average(each, weights=[revenue[rows] @ weight[rows] for rows in own])
    )


def test_a_metric_with_nothing_to_compare_is_none():
    zeros, ones = np.zeros(3), np.ones(3)
    assert metrics.auc(zeros, ones, ones) is metrics.pauc(zeros, ones, ones) is None
    assert metrics.gauc(zeros, ones, ones, np.arange(3)) is None


def test_calibration_averages_each_decile():
    predicted, ones = np.arange(20.0), np.ones(20)
    rows = metrics.calibration(2 * predicted, predicted, ones, metrics.deciles(predicted, ones))
    assert len(rows) == 10
    assert rows[-1].as_json() == {"group": 10, "samples": 2, "predicted": 18.5, "observed": 37}
