from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from acq_tasks.runs import artifacts
from acq_tasks.simulation.platform import Platform, write_log
from acq_tasks.simulation.worlds import WORLDS
from tests.logs import FIRST, delivery_log, exported, run_until

PAIR = ["account_id", "photo_id"]


def test_windows_and_candidates_match_pandas(tmp_path):
    rows = delivery_log(days=18).sample(frac=0.4, random_state=0).query("impressions > 0")
    rows.to_parquet(tmp_path / "log.parquet")
    day = FIRST + timedelta(17)
    run = run_until("validate_data", tmp_path / "home", tmp_path / "log.parquet", day)
    found = artifacts.candidates(run, 0).to_pandas().set_index(PAIR)
    rows["back"] = [(day - date.fromisoformat(each)).days for each in rows.date]
    recent = rows[rows.back.between(1, 3)]
    last = recent[recent.back == recent.groupby(PAIR).back.transform("min")]
    assert found.current_quota.to_dict() == last.groupby(PAIR).size().to_dict()
    for window in (1, 3, 7, 14):
        sums = (
            rows[rows.back.between(1, window)]
            .assign(creatives=1)
            .groupby(PAIR)
            .sum(numeric_only=True)
        )
        for name in ("revenue", "impressions", "conversions", "creatives"):
            np.testing.assert_allclose(
                found[f"{name}_{window}"], sums[name].reindex(found.index, fill_value=0), 1e-5
            )
    week = rows[rows.back.between(1, 7)].groupby("account_id").revenue.sum()
    np.testing.assert_allclose(found.account_revenue_7, week[found.index.get_level_values(0)], 1e-5)


def test_rows_dated_on_or_after_the_day_change_nothing(acq):
    rows = delivery_log(days=10, photos=10)
    later = rows.date >= "2026-03-19"
    rows[~later].to_csv("before.csv", index=False)
    rows.assign(
        revenue=rows.revenue.mask(later, rows.revenue * 2),
        photo_id=rows.photo_id.mask(later & (rows.photo_id == "p1"), "new"),
    ).to_csv("all.csv", index=False)
    acq("run", "--input", "before.csv", "--home", "one")
    # A later day first, so that its model is there to be misused.
    acq("run", "--input", "all.csv", "--home", "other")
    acq("run", "--input", "all.csv", "--home", "other", "--date", "2026-03-19")
    plans = [
        exported(acq, "pair", "--home", home, "--date", "2026-03-19") for home in ("one", "other")
    ]
    pd.testing.assert_frame_equal(*plans, check_exact=True)


def test_a_bounded_sample_keeps_the_large_earners_and_the_totals(tmp_path):
    platform = Platform(WORLDS["calibrated"], 10_000, 3)
    write_log(platform, tmp_path / "log", 6)
    every, few = (
        artifacts.samples(
            run_until(
                "validate_data",
                tmp_path,
                tmp_path / "log",
                platform.day,
                features={"max_samples": size},
            )
        ).to_pandas()
        for size in (10**6, 30_000)
    )
    assert len(few) < len(every) / 8
    assert sorted(few.revenue)[-100:] == sorted(every.revenue)[-100:]
    assert few.weight @ few.revenue == pytest.approx(every.revenue.sum(), rel=0.02)
    assert few.weight.sum() == pytest.approx(len(every), rel=0.05)
