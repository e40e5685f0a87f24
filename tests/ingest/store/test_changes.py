"""Late, restated and overlapping data, and the inventory."""

import os
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from acq_tasks.ingest.store import sources
from acq_tasks.runs.artifacts import partitions
from tests.ingest.reading import assert_reads_as
from tests.logs import delivery_log, exported, run_until

ROWS = delivery_log()


def test_overlapping_exports_count_once_and_the_newer_wins(tmp_path):
    restated = ROWS.assign(revenue=ROWS.revenue + (ROWS.date == "2026-03-13"))
    ROWS[ROWS.date <= "2026-03-14"].to_csv(tmp_path / "z-old.csv", index=False)
    restated[ROWS.date >= "2026-03-13"].to_csv(tmp_path / "a-new.csv", index=False)
    os.utime(tmp_path / "z-old.csv", (1e9, 1e9))
    assert "a-new.csv" in assert_reads_as(tmp_path, restated)["warnings"][-1]


def test_a_day_built_in_parts_equals_the_day_built_whole(tmp_path, monkeypatch):
    pd.concat([ROWS, ROWS[:9]]).to_csv(tmp_path / "log.csv", index=False)
    days = []
    for rows_per_part in (1000, 12):
        monkeypatch.setattr("acq_tasks.ingest.store.days.recipe._ROWS_PER_PART", rows_per_part)
        run = run_until(
            "extract_features",
            tmp_path / str(rows_per_part),
            tmp_path / "log.csv",
            date(2026, 3, 14),
        )
        days.append([(each.digest, dict(each.totals)) for each in partitions(run).values()])
    assert days[1] == [(digest, pytest.approx(totals)) for digest, totals in days[0]]


def test_a_copy_of_a_file_changes_nothing(tmp_path):
    for name in ("log.csv", "log (1).csv"):
        ROWS.to_csv(tmp_path / name, index=False)
    assert "counted once" in assert_reads_as(tmp_path, ROWS)["warnings"][0]


def test_only_changed_files_are_read_again(tmp_path, monkeypatch):
    folder, home, opened, open_table = tmp_path / "log", tmp_path / "home", [], sources.open_table
    folder.mkdir()
    for day, rows in ROWS.groupby("date"):
        rows.to_csv(folder / f"{day}.csv", index=False)
    assert_reads_as(folder, ROWS, home=home)
    monkeypatch.setattr(
        sources,
        "open_table",
        lambda file, *rest: opened.append(file.path.name) or open_table(file, *rest),
    )
    fewer = ROWS[(ROWS.date != "2026-03-12") | (ROWS.photo_id != "p1")]
    fewer[fewer.date == "2026-03-12"].to_csv(folder / "2026-03-12.csv", index=False)
    assert_reads_as(folder, fewer, home=home)
    assert opened == ["2026-03-12.csv"]


def test_a_restated_day_invalidates_what_was_built_on_it(acq, project):
    first = acq("run")
    restated = ROWS.assign(
        revenue=ROWS.revenue.mask((ROWS.date == "2026-03-15") & (ROWS.photo_id == "p0"), 900)
    )
    restated.to_csv("log.csv", index=False)
    acq("run", "--stage", "wait_for_data")
    assert "extract_features is stale" in acq.fails("run", "--stage", "allocate_quotas")
    again = acq("run")
    assert again["live"]
    assert again["version"] != first["version"]
    assert again["version"] == acq("run", "--home", "fresh")["version"]


def test_an_inventory_counts_idle_creatives_and_adds_new_photos(acq, project):
    ROWS[ROWS.impressions > 0].to_csv("log.csv", index=False)
    without = acq("run")
    assert "input.inventory" in " ".join(without["warnings"])
    live = ROWS[ROWS.date == ROWS.date.max()].iloc[:, 1:6]
    new = pd.DataFrame([["a0", "c0", "u00", "brand new", "k-new"]], columns=live.columns)
    pd.concat([live, new]).to_csv("live.csv", index=False)
    project('input.inventory = "live.csv"')
    counted = acq("run")
    assert without["budget"] < counted["budget"] == len(live) + 1
    assert "input.inventory" not in " ".join(counted["warnings"])
    assert acq("get", "a0", "brand new")["quota"] >= 1


def test_todays_inventory_does_not_leak_into_a_backfill(acq, project):
    Path("live.csv").write_text(
        "account_id,campaign_id,unit_id,photo_id,creative_id\na0,c0,u00,new,k\n"
    )
    project('input.inventory = "live.csv"')
    acq("run")
    acq("run", "--date", "2026-03-15")
    assert "new" not in set(exported(acq, "pair", "--date", "2026-03-15").photo_id)
    assert "new" in set(exported(acq).photo_id)
