from pathlib import Path

import pandas as pd
import pytest

from tests.logs import delivery_log

ROWS = delivery_log(photos=15)
LAST = ROWS.date == ROWS.date.max()


def changed(column, value, row=100):
    rows = ROWS.astype({column: object})
    rows.loc[row, column] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (changed("impressions", -5), ["column impressions", "line 102", "impressions=-5"]),
        (changed("revenue", "inf"), ["column revenue", "line 102"]),
        (
            pd.concat([ROWS, changed("revenue", 77.7).loc[[100]]]),
            ["duplicate", ROWS.creative_id[100]],
        ),
        (
            ROWS[~LAST | (ROWS.index == ROWS.index[-1])],
            ["nearly empty", "validation.min_volume_ratio"],
        ),
        (ROWS.assign(revenue=ROWS.revenue.mask(LAST, -ROWS.revenue)), ["mostly refunds"]),
        (ROWS.assign(revenue=ROWS.revenue.mask(LAST, 0)), ["revenue column looks empty"]),
    ],
    ids=["negative", "infinite", "duplicate", "volume", "sign", "zeros"],
)
def test_a_hard_failure_names_column_and_rows_and_stops_the_run(rows, words, acq, project):
    rows.to_csv("log.csv", index=False)
    message = acq.fails("run")
    assert [word for word in words if word not in message] == []
    assert "validate_data has no result" in acq.fails("run", "--stage", "train_model")
    assert not list(Path(".acq").rglob("model.json"))
    assert acq("status")["live_day"] is None


@pytest.mark.parametrize(
    ("rows", "word"),
    [
        (changed("revenue", -12.5), "revenue is not negative"),
        (ROWS[ROWS.date != "2026-03-13"], "no day is missing"),
        (ROWS.assign(revenue=ROWS.revenue.mask(LAST, ROWS.revenue * 10)), "revenue is as usual"),
        (
            ROWS.assign(revenue=ROWS.revenue.mask(LAST & (ROWS.account_id != "a0"), 0)),
            "share of zeros",
        ),
    ],
    ids=["refund", "gap", "spike", "zeros"],
)
def test_unusual_but_possible_data_only_warns(rows, word, acq, project):
    rows.to_csv("log.csv", index=False)
    summary = acq("run")
    assert summary["live"]
    assert word in " ".join(summary["warnings"])


def test_a_header_only_file_publishes_nothing(acq, project):
    ROWS[:0].to_csv("log.csv", index=False)
    assert "no delivery rows" in acq.fails("run")
    assert acq("status")["live_day"] is None


def test_a_missing_day_names_the_latest_found(acq, project):
    assert "latest day found is 2026-03-16" in acq.fails("run", "--date", "2026-03-20")


def test_three_days_are_enough_and_two_are_not(acq, project):
    assert "3 are needed" in acq.fails("run", "--date", "2026-03-13")
    assert acq("run", "--date", "2026-03-14")["pairs"] == 15
