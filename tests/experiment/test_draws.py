from pathlib import Path

import pandas as pd

from tests.logs import counted_log, exported

PAIR = ["account_id", "photo_id"]


def test_nudges_are_reproducible_stored_and_within_all_limits(acq, project):
    counted_log(accounts=30).to_csv("log.csv", index=False)
    Path("caps.csv").write_text("account_id,max_creatives\na1,15")
    versions, limits = set(), '[allocation]\nmax_daily_change = 3\naccount_caps = "caps.csv"'
    for shards in (3, 1):
        project(f"shards = {shards}", "exploration.nudge_share = 0.5", limits)
        versions.add(acq("run")["version"])
    pairs = exported(acq).set_index(PAIR)
    coins = pd.read_parquet(".acq/days/2026-03-17/allocate_quotas/coins.0.parquet").set_index(PAIR)
    assert len(versions) == 1
    assert 30 < len(coins) < 90
    assert (pairs.quota[coins.index] == coins.heads.where(coins.won, coins.tails)).all()
    assert (coins.heads > coins.tails).all()
    assert (set(coins.chance), set(coins.won)) == ({0.5}, {True, False})
    assert pairs.quota.sum() <= 600
    assert pairs.quota["a1"].sum() <= 15
    assert (pairs.quota - pairs.current_quota).abs().max() <= 3
    assert "random nudge" in acq("explain", *coins.index[0])["reason"]


def test_a_first_day_of_an_experiment_stores_its_arms_as_coins(acq, project):
    counted_log(accounts=12).to_csv("log.csv", index=False)
    project("experiment.percent = 30")
    acq("run")
    coins = pd.read_parquet(".acq/days/2026-03-17/allocate_quotas/coins.0.parquet").merge(
        exported(acq, "plan")
    )
    assert (coins.won == (coins.arm == "treatment")).all()
    assert (coins.tails == coins.current_quota).all()
    assert (coins.heads != coins.tails)[~coins.won].sum() > 3
