from datetime import timedelta

import pytest

from acq_tasks.runs import artifacts
from tests.logs import FIRST, delivery_log, run_until


@pytest.mark.parametrize(("lists_idle", "creatives"), [(True, 56), (False, 60)])
def test_a_missing_pair_has_ended_only_if_idle_ads_are_listed(lists_idle, creatives, tmp_path):
    """Each account has 20 creatives. On the last day a0 lacks a pair of 4, and a1 has no rows."""
    rows = delivery_log(days=4)
    rows = rows if lists_idle else rows.assign(impressions=rows.impressions + 1)
    missing = (rows.account_id == "a1") | (rows.account_id + rows.photo_id == "a0p2")
    rows[~(missing & (rows.date == rows.date.max()))].to_parquet(tmp_path / "log.parquet")
    settings = {"model": {"kind": "none"}}
    run = run_until(
        "plan_creatives",
        tmp_path / "home",
        tmp_path / "log.parquet",
        FIRST + timedelta(4),
        **settings,
    )
    assert artifacts.candidates(run, 0)["current_quota"].to_numpy().sum() == creatives
    assert run.allocation.budget == creatives
