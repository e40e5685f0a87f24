from pathlib import Path

import pandas as pd
import pytest

from tests.logs import counted_log, delivery_log, exported

PAIR = ["account_id", "photo_id"]


def quotas(acq):
    return exported(acq).set_index(PAIR).quota


def test_all_limits_hold_together_and_the_budget_is_still_spent(acq, project):
    Path("overrides.csv").write_text(
        "Overrides for March\nAccount ID;Photo ID;Min quota;Max "
        "quota\na0;;2;3\na0;p1;9;9\n;;;\na1;p4;;0\nzz;p1;1;2\n",
        encoding="utf-16",
    )
    pd.DataFrame({"account_id": ["a2", "gone"], "max_creatives": ["1.500E+01", "1,000"]}).to_excel(
        "caps.xlsx", index=False
    )
    project(
        '[allocation]\noverrides = "overrides.csv"\naccount_caps = "caps.xlsx"',
        "max_daily_change = 2",
        "max_creatives_per_unit = 11",
    )
    summary = acq("run", "--budget", 52)
    pairs = exported(acq).set_index(PAIR)
    assert summary["creatives"] == 52
    assert (pairs.quota["a0", "p1"], pairs.quota["a1", "p4"]) == (9, 0)
    assert pairs.quota["a0"].drop("p1").between(2, 3).all()
    assert pairs.quota["a2"].sum() <= 15
    assert (pairs.quota - pairs.current_quota).drop("a0").drop(("a1", "p4")).abs().max() <= 2
    units = exported(acq, "unit")
    assert units.groupby("unit_id").quota.sum().max() <= 11
    assert units.groupby(PAIR).quota.sum().to_dict() == pairs.quota.to_dict()
    assert "overrides.csv, line 7 ('zz', 'p1')" in " ".join(summary["warnings"])
    assert "caps.xlsx, row 3 ('gone')" in " ".join(summary["warnings"])
    assert acq("explain", "a0", "p1")["limit"] == "allocation.overrides"
    assert acq("get", "a1", "p4")["quota"] == 0


@pytest.mark.parametrize(
    ("setting", "file", "words"),
    [
        ("budget = 14", "", ["Budget 14 is below the minimum of 15", "allocation.min_quota = 0"]),
        ("budget = 30\nmax_daily_change = 1", "", ["minimum of 45", "allocation.max_daily_change"]),
        (
            "max_quota = 3\nmax_daily_change = 1",
            "",
            ["allocation.max_daily_change needs", "allocation.max_quota allows"],
        ),
        ("min_quota = 3\nmax_creatives_per_unit = 7", "", ["max_creatives_per_unit (7)"]),
        ("account_caps", "account_id,max_creatives\na1,4", ["'a1' is capped at 4", "at least 5"]),
        ("account_caps", "account_id,max_creatives\na1,4.5", ["line 2, column 'max_creatives'"]),
        ("account_caps", "account_id,limit\na1,4", ["one column for max_creatives"]),
        (
            "overrides",
            "account_id,photo_id,min_quota,max_quota\na1,p1,5,4",
            ["line 2", "above max_quota"],
        ),
        (
            "overrides",
            "account_id,photo_id,min_quota,max_quota\na1,p1,1,4\na1,p1,1,5",
            ["line 3 contradicts"],
        ),
        (
            "overrides",
            "account_id,photo_id,min_quota,max_quota\n1.2E+17,p1,1,4",
            ["digits are lost"],
        ),
    ],
)
def test_limits_that_cannot_hold_are_refused_by_name(setting, file, words, acq, project):
    Path("limits.csv").write_text(file)
    project("[allocation]", f'{setting} = "limits.csv"' if file else setting)
    message = acq.fails("run")
    assert [word for word in words if word not in message] == []
    assert acq("status")["live_day"] is None


@pytest.mark.charts
def test_unspent_budget_is_explained(acq, project):
    project("allocation.max_quota = 3")
    assert acq("run")["unspent_reason"] == "15 pairs are held by allocation.max_quota"
    project("allocation.creative_cost = 1e6", "allocation.min_quota = 0")
    assert "allocation.creative_cost" in acq("run")["unspent_reason"]
    assert acq("status")["creatives"] == 0


def test_the_weakest_creatives_go_first_and_new_ones_last(acq, project):
    rows = delivery_log().assign(unit_id="u")
    own = rows.creative_id.str.startswith("k0x4x")
    rows.loc[own, "revenue"] = rows.creative_id[own].str[-1].astype(float)
    rows.loc[own, "impressions"] = 1000
    rows[(rows.creative_id != "k0x4x0") | (rows.date == "2026-03-16")].to_csv(
        "log.csv", index=False
    )
    Path("overrides.csv").write_text("account_id,photo_id,max_quota,min_quota\na0,p4,3,3")
    project('allocation.overrides = "overrides.csv"')
    summary, named = acq("run"), exported(acq, "deactivate")
    assert named.creative_id[named.creative_id.str.startswith("k0x4x")].tolist() == [
        "k0x4x1",
        "k0x4x2",
        "k0x4x3",
    ]
    assert len(named) == summary["deactivate"] == exported(acq, "plan").deactivate.sum()


def test_whatif_predicts_what_a_run_at_that_budget_gives(acq, project):
    today = acq("run")["predicted_current_revenue"]
    found = acq("whatif", "--budget", 33, 90)
    for point in found["points"]:
        assert acq("run", "--budget", point["budget"])["predicted_revenue"] == pytest.approx(
            point["predicted_revenue"], rel=0.003
        )
    smallest = found["smallest_budget"]
    assert (
        acq("run", "--budget", smallest - 2)["predicted_revenue"]
        < today
        <= acq("run", "--budget", smallest)["predicted_revenue"]
    )
    assert "minimum of 15" in acq.fails("whatif", "--budget", 3)


def test_explain_agrees_with_the_price_and_names_the_limit(acq, project):
    counted_log().to_csv("log.csv", index=False)
    project(
        "allocation.min_quota = 2",
        "allocation.max_quota = 6",
        "exploration.weight = 0",
        "allocation.change_cost = 0",
        "allocation.max_growth = 3",
    )
    acq("run", "--budget", 50)
    limits = set()
    for pair, quota in quotas(acq).items():
        found = acq("explain", *pair)
        assert found["quota"] == quota
        if found["next_revenue"] > found["price"] * (1 + 1e-6) and not found["limit"]:
            assert "allowing for its uncertainty" in found["reason"]
        if found["limit"]:
            limits.add((quota, found["limit"]))
    assert limits == {(2, "allocation.min_quota"), (6, "allocation.max_quota")}
    assert "because" in acq.text("explain", "a0", "p0")
    assert "no candidate" in acq.fails("explain", "a0", "p99")


def test_control_accounts_keep_their_quotas_and_their_budget(acq, project):
    delivery_log(accounts=12).to_csv("log.csv", index=False)
    treated = []
    for percent in (30, 70):
        project(f"experiment.percent = {percent}", "allocation.budget = 480")
        acq("run")
        units = exported(acq, "plan")
        control, treatment = (units[units.arm == arm] for arm in ("control", "treatment"))
        assert len(control) > 0
        assert (control.quota == control.current_quota).all()
        assert treatment.quota.sum() == 2 * treatment.current_quota.sum()
        for arm, account in units.groupby("arm").account_id.first().items():
            assert acq("get", account, "p0")["arm"] == arm
        treated.append(set(treatment.account_id))
    assert treated[0] < treated[1]
