import numpy as np
import pytest
from scipy.special import gamma

from acq_tasks.simulation.auction_platform import new_platform
from acq_tasks.simulation.auctions import SHARPNESS, Market

STRENGTH = np.array([1.0, 3.0, 0.5, 8.0])


def market():
    return Market(np.zeros(4, int), 4, np.random.default_rng(0))


def test_the_closed_form_agrees_with_holding_the_auctions():
    draws = np.random.default_rng(1).exponential(size=(400_000, 4))
    bids = (STRENGTH / draws) ** (1 / SHARPNESS) / gamma(1 - 1 / SHARPNESS)
    paid = np.bincount(bids.argmax(1), np.sort(bids)[:, -2]) / len(bids)
    assert market().spend(STRENGTH) == pytest.approx(paid, rel=0.02)


def test_the_marginal_revenue_is_the_derivative():
    steps = [market().spend(STRENGTH + 1e-6 * each).sum() for each in np.eye(4)]
    slopes = (np.array(steps) - market().spend(STRENGTH).sum()) / 1e-6
    assert market().marginal_revenue(STRENGTH) == pytest.approx(slopes, rel=1e-3)


def test_quotas_change_the_revenue_as_expected_but_not_the_traffic():
    one, other = (new_platform("auctions", 2000, 0) for _ in range(2))
    expected = other.expected_earnings(4 * other.quota).sum()
    plain, raised = one.live_day().to_pandas(), other.live_day(4 * other.quota).to_pandas()
    assert plain.impressions.sum() == raised.impressions.sum()
    assert raised.revenue.sum() == pytest.approx(expected, rel=0.01)
    assert 1.1 < raised.revenue.sum() / plain.revenue.sum() < 4 ** (1 / SHARPNESS)


def test_a_campaign_is_paced_to_its_limit():
    rows = new_platform("auctions-budgets", 2000, 0).live_day().to_pandas()
    campaigns = rows.groupby("campaign_id").agg({"revenue": "sum", "campaign_budget": "max"})
    large = campaigns[campaigns.campaign_budget > 50]
    assert (large.revenue / large.campaign_budget).max() == pytest.approx(1.1, abs=0.15)
