from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from acq_tasks.core.errors import InputError
from acq_tasks.simulation import exports
from acq_tasks.simulation.auction_platform import new_platform
from acq_tasks.simulation.creatives import Roster

#: Creative 1 is stopped after the first day, and creative 3 is idle on the second.
ROWS = pa.table(
    {
        "date": [date(2026, 3, day) for day in (1, 1, 1, 2, 2)],
        "creative_id": [1, 2, 3, 2, 3],
        "impressions": [5, 90, 2, 70, 0],
        "revenue": [0.5, 9.0, 0.0, 7.0, 0.0],
    }
)


@pytest.mark.parametrize("world", ["calibrated", "auctions-budgets"])
def test_creatives_add_up_to_their_units_and_keep_their_ids(world):
    platform, roster, days = new_platform(world, 400, 0), Roster(0), []
    for _ in range(3):
        units = platform.live_day()
        rows = roster.rows(units).to_pandas().assign(creatives=1)
        keys, figures = ["photo_id", "unit_id"], ["creatives", "impressions", "revenue"]
        pd.testing.assert_frame_equal(
            rows.groupby(keys)[figures].sum(), units.to_pandas().groupby(keys)[figures].sum()
        )
        assert rows.creative_id.is_unique
        days.append(rows.groupby(keys).creative_id.agg(set))
    both = pd.concat(days[1:], axis=1).dropna()
    assert all(old <= new or new <= old for old, new in both.to_numpy())
    assert any(old != new for old, new in both.to_numpy())


def test_each_form_hides_what_it_says():
    assert exports.without_idle_ads(ROWS)["impressions"].to_pylist() == [5, 90, 2, 70]
    assert exports.without_small_amounts(ROWS, 1)["revenue"].to_pylist() == [9, 7]
    assert exports.with_small_amounts_as_zero(ROWS, 1)["revenue"].to_pylist() == [0, 9, 0, 7, 0]
    assert set(exports.with_todays_status(ROWS, 1)["status"].to_pylist()) == {"paused"}


def test_an_idle_ad_is_still_active_when_forms_are_combined():
    rows = exports.exported(ROWS, ["no-idle", "status"])
    assert rows["status"].to_pylist() == ["paused", "active", "active", "active"]
    with pytest.raises(InputError, match="no-idle"):
        exports.exported(ROWS, ["idle"])


def test_the_command_writes_a_log_in_any_of_the_forms(acq):
    acq("simulate", "--output", "log", "--pairs", 500, "--days", 3, "--form", "status", "no-idle")
    rows = pd.read_parquet(sorted(Path("log").glob("*.parquet")))
    assert (rows.date.nunique(), (rows.impressions + rows.revenue > 0).all()) == (3, True)
    assert set(rows.status) == {"active", "paused"}
