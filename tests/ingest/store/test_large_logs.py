"""What only a large log meets, on a small one with the sizes turned down."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.ingest.formats import files
from acq_tasks.ingest.store import row_files, sources
from acq_tasks.ingest.store.days import recipe
from acq_tasks.ingest.store.log import Log
from tests.logs import delivery_log, exported

IDS = ["account_id", "campaign_id", "unit_id", "photo_id", "creative_id"]
DAY = date(2026, 3, 17)


def numbered_log(**shape):
    rows = delivery_log(**shape)
    # From 1 to 3 digits, so that their order as numbers is not their order as text.
    return rows.assign(**{name: pd.factorize(rows[name])[0] * 7 + 2 for name in IDS})


def write_days(rows):
    Path("log").mkdir(exist_ok=True)
    for day, own in rows.groupby("date"):
        own.to_parquet(f"log/{day}.parquet", index=False)


def update(path, home, day=DAY):
    return Log(load_settings(None, {"input.path": path, "home": home})).update(day, 28)


def stored_rows():
    return list(Path("home/ingested/sources").glob("*/rows.*"))


@pytest.fixture
def small_runs(monkeypatch):
    monkeypatch.setattr(files, "BATCH_ROWS", 10)
    monkeypatch.setattr(row_files, "_RUN_BYTES", 5_000)
    monkeypatch.setattr(row_files, "_KEYS_AT_ONCE", 100)
    monkeypatch.setattr(recipe, "_ROWS_PER_PART", 50)


@pytest.fixture
def opened(monkeypatch):
    names, open_table = [], sources.open_table
    monkeypatch.setattr(
        sources, "open_table", lambda *given: names.append(given[1]) or open_table(*given)
    )
    return names


def test_integer_ids_give_the_quotas_and_deactivations_of_their_text(acq, project):
    rows, found = numbered_log(), []
    rows.to_parquet("integers.parquet")
    # The last character keeps these ids from being numbers, and changes no order among them.
    rows.assign(creative_id=rows.creative_id.astype(str) + "!").to_csv("texts.csv", index=False)
    for path in ("integers.parquet", "texts.csv"):
        acq("run", "--input", path, "--budget", 30)
        found.append([exported(acq, level) for level in ("plan", "deactivate")])
    (plan, named), (plan_of_texts, named_of_texts) = found
    assert plan.equals(plan_of_texts)
    assert len(named) > 20
    assert named.assign(creative_id=named.creative_id + "!").equals(named_of_texts)


def test_many_runs_and_parts_give_the_days_of_one(acq, request):
    rows = numbered_log(accounts=9).sample(frac=1, random_state=0).astype(dict.fromkeys(IDS, str))
    # Only some runs have a photo that is no number, and a row's copy is in another run.
    rows.loc[rows.index[-1], "photo_id"] = "007"
    pd.concat([rows, rows[:3]]).to_parquet("log.parquet", index=False)
    whole = update("log.parquet", "one")
    request.getfixturevalue("small_runs")
    Log(load_settings(None, {"input.path": "log.parquet", "home": "home"})).next_day()
    assert len(stored_rows()) > 5
    in_runs = update("log.parquet", "home")
    assert in_runs.digests == whole.digests
    assert (in_runs.read.rows, in_runs.read.revenue) == (len(rows), round(rows.revenue.sum(), 6))
    assert any("3 row(s)" in text and "duplicates" in text for text in in_runs.read.warnings)


def test_each_file_is_read_once_through_new_days_a_restatement_and_a_backfill(acq, opened):
    rows = numbered_log(days=7)
    write_days(rows[rows.date < "2026-03-17"])
    update("log", "home")
    write_days(rows[rows.date == "2026-03-17"])
    update("log", "home", date(2026, 3, 18))
    restated = (rows.date == "2026-03-12") & (rows.account_id == 2)
    rows.loc[restated, "revenue"] += 1
    rows[restated].to_parquet("log/restated.parquet", index=False)
    update("log", "home", date(2026, 3, 15))
    latest = update("log", "home", date(2026, 3, 18))
    assert sorted(opened) == sorted(path.name for path in Path("log").iterdir())
    rows.to_csv("whole.csv", index=False)
    assert latest.digests == update("whole.csv", "fresh", date(2026, 3, 18)).digests


def test_a_parquet_file_is_read_without_holding_all_of_it(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BATCH_ROWS", 2_000)
    path, revenue = tmp_path / "log.parquet", np.random.default_rng(0).random(1_000_000)
    pq.write_table(pa.table({"revenue": revenue}), path, row_group_size=10_000)
    before = pa.total_allocated_bytes()
    batches = files._open_parquet(path, path.name).batches({0})
    assert max(pa.total_allocated_bytes() for _ in batches) - before < path.stat().st_size / 4
