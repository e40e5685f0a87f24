"""From a log by creative to the curves, the plan and the replacements, through the commands."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from acq_tasks.runs.creatives import rank_creatives
from tests.logs import FIRST, exported, run_until

IDS = ["account_id", "campaign_id", "unit_id", "photo_id", "creative_id"]
DAYS = 8


def steady_log(creatives, days=DAYS):
    """Each creative is (photo, unit, id, revenue a day), and may add the day on which it began."""
    rows = [
        (str(FIRST + timedelta(day)), "a", "c", unit, photo, name, revenue * swing, 100 * revenue)
        for photo, unit, name, revenue, *began in creatives
        for day in range(*began, days)
        # Spend that never varied would be taken for a daily budget.
        for swing in [(0.75, 1, 1.25)[day % 3]]
    ]
    return pd.DataFrame(rows, columns=["date", *IDS, "revenue", "impressions"])


#: The photo that earns most has the two weakest creatives, one in each unit.
UNEVEN = [
    *(("star", f"u{n % 2}", f"s{n}", earned) for n, earned in enumerate([300, 90, 60, 0.5, 0.2])),
    *(("even", "u0", f"e{n}", 30) for n in range(5)),
]


def test_a_cut_stops_the_weakest_creatives_of_a_strong_photo_across_its_units(acq, project):
    steady_log(UNEVEN).to_csv("log.csv", index=False)
    summary = acq("run", "--budget", 8)
    assert set(exported(acq, "deactivate").creative_id) == {"s3", "s4"}
    plan = exported(acq, "plan").set_index(["photo_id", "unit_id"])
    assert plan.deactivate.to_dict() == {("even", "u0"): 0, ("star", "u0"): 1, ("star", "u1"): 1}
    assert summary["predicted_revenue"] > 0.995 * summary["predicted_current_revenue"]


def test_explain_lists_shares_ages_and_who_stays_and_its_curve_agrees(acq, project):
    steady_log([*UNEVEN, ("even", "u0", "young", 0, DAYS - 2)]).to_csv("log.csv", index=False)
    acq("run", "--budget", 8)
    star, even = (acq("explain", "a", photo) for photo in ("star", "even"))
    listed = pd.DataFrame(star["creatives"]).set_index("creative_id")
    earned = np.array([300, 90, 60, 0.5, 0.2])
    np.testing.assert_allclose(listed.share, earned / earned.sum(), atol=0.002)
    assert listed.stays.tolist() == [True] * star["quota"] + [False] * (5 - star["quota"])
    assert set(listed.age) == {7}
    young = even["creatives"][-1]
    assert (young["creative_id"], young["age"], young["new"]) == ("young", 2, True)
    curve = {point["quota"]: point["predicted_revenue"] for point in star["curve"]}
    # 5 lies between two knots. The curve is flat below it, and rises above it.
    assert curve[4] == pytest.approx(star["predicted_current_revenue"], rel=1e-3)
    assert curve[6] > 1.01 * curve[4]
    assert "7 or more" in acq.text("explain", "a", "star")


def test_a_new_creative_gets_its_chance(acq, project):
    old = [("p", "u0", f"old{n}", 10 + n) for n in range(4)]
    steady_log([*old, ("p", "u1", "new", 0, DAYS - 1)]).to_csv("log.csv", index=False)
    project("allocation.replace = true")
    acq("run", "--budget", 3)
    assert set(exported(acq, "deactivate").creative_id) == {"old0", "old1"}


def test_a_counted_log_and_equal_creatives_have_the_same_curves(acq, project):
    rows = steady_log([(f"p{n}", "u0", f"k{n}x{k}", n + 1) for n in range(7) for k in range(n + 1)])
    counted = rows.assign(creatives=1).groupby(["date", *IDS[:-1]]).sum(numeric_only=True)
    curves = []
    for home, log in {"named": rows, "counted": counted.reset_index()}.items():
        log.to_csv("log.csv", index=False)
        acq("run", "--home", home)
        curves.append(exported(acq, "curves", "--home", home))
    both = pd.merge(*curves, on=["photo_id", "quota"])
    assert len(both) == len(curves[1])
    np.testing.assert_allclose(both.predicted_revenue_x, both.predicted_revenue_y, rtol=1e-5)


def test_whatif_predicts_a_run_whose_quotas_lie_between_knots(acq, project):
    steady_log(UNEVEN).to_csv("log.csv", index=False)
    project("allocation.max_growth = 1")
    acq("run", "--budget", 8)
    (point,) = acq("whatif", "--budget", 10)["points"]
    assert acq("run", "--budget", 10)["predicted_revenue"] == pytest.approx(
        point["predicted_revenue"], rel=1e-3
    )


@pytest.fixture
def replacing(acq, project):
    """Quotas that may not move, so that only replacement changes anything."""
    steady_log(UNEVEN).to_csv("log.csv", index=False)
    return lambda *lines: project("allocation.max_daily_change = 0", *lines)


def test_replacement_is_off_by_default_and_swaps_only_what_pays(acq, replacing):
    replacing()
    plain = acq("run")
    assert (plain["create"], plain["deactivate"]) == (0, 0)
    replacing("allocation.replace = true")
    swapped = acq("run")
    assert set(exported(acq, "deactivate").creative_id) == {"s3", "s4"}
    star = exported(acq, "plan").query("photo_id == 'star'")
    assert star.create.tolist() == star.deactivate.tolist() == [1, 1]
    assert swapped["predicted_revenue"] > plain["predicted_revenue"]
    (point,) = acq("whatif", "--budget", 11)["points"]
    assert point["predicted_revenue"] == pytest.approx(swapped["predicted_revenue"])
    assert "2 weak creatives are replaced" in acq("explain", "a", "star")["reason"]
    replacing("allocation.replace = true", "allocation.change_cost = 1e4")
    assert acq("run")["create"] == 0


def test_the_guard_counts_replacements_and_a_control_account_gets_none(acq, replacing):
    replacing("allocation.replace = true", "guard.max_churn = 0.3")
    assert "are 40.0% of the current" in "".join(acq.call("run")[1:])
    replacing("allocation.replace = true", "experiment.percent = 0")
    assert acq("run")["create"] == 0


def test_undo_swaps_back_what_a_withdrawn_version_replaced(acq, replacing):
    replacing()
    acq("run")
    replacing("allocation.replace = true")
    acq("run")
    acq("rollback")
    undo = exported(acq, "undo")
    assert undo.photo_id.tolist() == ["star", "star"]
    assert undo.create.tolist() == undo.deactivate.tolist() == [1, 1]


@pytest.mark.parametrize("is_followed", [True, False])
def test_the_track_record_sees_whether_a_replacement_was_carried_out(is_followed, acq, replacing):
    replacing("allocation.replace = true")
    acq("run")
    rows = steady_log(UNEVEN, DAYS + 1)
    swapped = is_followed & (rows.date == rows.date.max()) & rows.creative_id.isin(["s3", "s4"])
    rows.loc[swapped, "creative_id"] += "-fresh"
    rows.to_csv("log.csv", index=False)
    assert acq("track")["days"][0]["followed"] == is_followed
    # On the next day, the fresh ones are left alone.
    assert acq("run")["create"] == (0 if is_followed else 2)


def test_reading_the_creatives_in_parts_changes_no_share(tmp_path, monkeypatch):
    rows = pd.concat(steady_log(UNEVEN).assign(account_id=f"a{n}") for n in range(6))
    rows.to_csv(tmp_path / "log.csv", index=False)
    day, model = FIRST + timedelta(DAYS), {"kind": "none"}
    run = run_until("score_quotas", tmp_path / "home", tmp_path / "log.csv", day, model=model)
    whole = rank_creatives(run, 0)
    monkeypatch.setattr("acq_tasks.runs.creatives._CREATIVES_AT_ONCE", 9)
    assert len(whole) == 60
    assert rank_creatives(run, 0).equals(whole)
