"""Moves and forecasts that a sceptic can follow."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.logs import delivery_log, exported
from tests.support import public_data


@pytest.mark.parametrize(("name", "largest"), [("meta_week", 11), ("meta_half_year", 3)])
def test_a_small_real_log_gives_small_moves_and_a_range_from_almost_nothing(
    name, largest, acq, monkeypatch
):
    if name == "meta_half_year":  # It never ran a photo twice in a unit, so by default none moves.
        monkeypatch.setenv("ACQ_ALLOCATION_MAX_GROWTH", "2")
    folder = public_data(name)
    summary = acq("run", "--input", folder, "--config", folder / "acq.toml")
    assert summary["predicted_uplift_low"] < 0.05 < summary["predicted_uplift"] < 0.25
    assert summary["predicted_uplift"] < summary["predicted_uplift_high"] < 0.5
    assert summary["create"] <= summary["creatives"] / 5
    assert exported(acq).quota.max() <= largest + 1


def test_a_quota_at_most_doubles_and_the_budget_that_this_leaves_is_unspent(acq, project):
    summary, pairs = acq("run", "--budget", 900), exported(acq)
    assert (pairs.quota == 2 * pairs.current_quota).all()
    assert summary["unspent_reason"] == "15 pairs are held by allocation.max_growth"
    found = acq("explain", "a1", "p3")
    assert found["limit"] == "allocation.max_growth"
    assert "as far as it may grow in one day (allocation.max_growth)" in found["reason"]
    project("allocation.max_growth = 100")
    assert acq("run", "--budget", 900)["creatives"] == 900


def test_each_further_slice_of_budget_adds_less_than_the_one_before(acq):
    folder = public_data("meta_week")
    acq("run", "--input", folder, "--config", folder / "acq.toml")
    points = acq("whatif", "--budget", *range(380, 830, 50))["points"]
    added = np.diff([point["predicted_revenue"] for point in points])
    assert (np.diff(added) <= 0).all()
    assert added[0] > added[-1] == 0


@pytest.mark.slow
def test_a_higher_cost_moves_less_and_never_makes_a_budget_infeasible(acq, project):
    rows, created = delivery_log(accounts=6), []
    rows.assign(revenue=rows.revenue**1.5).to_csv("log.csv", index=False)
    for cost in (0, 0.6, 1000):
        project(f"allocation.change_cost = {cost}")
        created.append(acq("run")["create"])
        assert acq("run", "--budget", 30)["creatives"] == 30
    assert created[0] > created[1] > created[2] == 0


def test_every_forecast_has_a_range_and_names_its_evidence(acq, project):
    summary, other, pair = acq("run"), acq("whatif"), acq("explain", "a1", "p3")
    assert {summary["evidence"], other["evidence"], pair["evidence"]} == {"prior"}
    for point in (summary, *other["points"]):
        low, middle, high = (point[f"predicted_uplift{end}"] for end in ("_low", "", "_high"))
        # Strictly, since a range that missed its own forecast would be clamped to touch it.
        assert low < middle < high
    for point in (pair, *pair["curve"]):
        assert (
            point["predicted_revenue_low"]
            < point["predicted_revenue"]
            < point["predicted_revenue_high"]
        )
    within = [point["quota"] for point in pair["curve"] if not point["beyond_data"]]
    assert within == [1, 2, 3, 4, 5, 6]
    days = (
        delivery_log()
        .query("account_id == 'a1' and photo_id == 'p3'")
        .groupby("date")
        .revenue.sum()
    )
    assert {day["day"]: day["revenue"] for day in pair["observed"]} == pytest.approx(
        dict(days), abs=0.01
    )
    assert "switchback test would measure it" in Path(summary["report"]).read_text()


def limited_log():
    """Campaign c0 spends exactly 5,000 a day, far more than any other."""
    rows = delivery_log(days=8)
    own = rows.campaign_id == "c0"
    rows.loc[own, "revenue"] *= 5000 / rows[own].groupby("date").revenue.transform("sum")
    return rows, own


@pytest.mark.parametrize(
    "columns",
    [
        lambda own: {"campaign_budget": np.where(own, 5000, 0)},
        lambda own: {"Campaign Daily Budget": np.where(own, "$5,000.00", "")},
        lambda own: {"day_budget": np.where(own, 5_000_000, 0)},
        lambda own: {},
    ],
    ids=["ours", "named", "thousandths", "unstated"],
)
def test_a_campaign_at_its_limit_gets_no_more_creatives(columns, acq, project):
    rows, own = limited_log()
    rows.assign(**columns(own)).to_csv("log.csv", index=False)
    assert acq("run", "--budget", 100)["creatives"] == 100
    held = exported(acq).query("account_id == 'a0'").set_index("photo_id")
    assert (held.quota <= held.current_quota).all()
    assert held.predicted_revenue.sum() <= 5000.01
    found = acq("explain", "a0", held.predicted_revenue.idxmax())
    assert found["limit"] == "campaign_budget"
    assert "campaign 'c0'" in found["reason"]
    assert found["next_revenue"] == 0


@pytest.mark.parametrize(("kind", "grows"), [("Daily", False), ("Lifetime", True)])
def test_an_ad_sets_budget_counts_only_if_it_is_daily(kind, grows, acq, project):
    rows = delivery_log(days=8)
    limit = pd.Series("Using campaign budget", rows.index).mask(rows.account_id == "a0", "1")
    rows.assign(**{"Ad set budget": limit, "Ad set budget type": kind}).to_csv(
        "log.csv", index=False
    )
    acq("run", "--budget", 150)
    assert (exported(acq).query("account_id == 'a0'").eval("quota > current_quota")).any() == grows


def test_a_forecast_from_the_prior_shows_its_range_and_no_point(acq, project):
    summary, text = acq("run"), acq.text("run")
    page, point = Path(summary["report"]).read_text(), f"{summary['predicted_uplift']:+.1%}"
    assert summary["evidence"] == "prior"
    assert text.index("90% range") < text.index("exploration.nudge_share")
    assert "own predictions" not in text
    assert point not in text
    assert point not in page[: page.index("<details><summary>What it rests on")]
