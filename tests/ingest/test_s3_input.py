"""A log, an inventory, a lookup and limits on S3, as Spark would write them."""

from pathlib import Path

import pytest

from acq_tasks.ingest.store import sources
from acq_tasks.storage import list_input
from acq_tasks.storage.s3_client import s3_client
from tests.ingest.reading import assert_reads_as
from tests.logs import delivery_log, exported

LOG = delivery_log(days=7)


@pytest.fixture
def lake(bucket):
    """Writes an object, and returns its URL."""
    place, _, options = bucket.removeprefix("s3://").partition("?")
    name, _, prefix = place.partition("/")

    def put(key, body=None):
        if body is not None:
            client = s3_client(bucket)
            client.put_object(Bucket=name, Key=f"{prefix}/{key}", Body=body)
        return f"s3://{place}/{key}?{options}"

    return put


def put_day(lake, day, rows=LOG, finished=True):
    own = rows[rows.date == day].drop(columns="date")
    lake(f"log/dt={day}/part-0000.parquet", own.to_parquet(index=False))
    if finished:
        lake(f"log/dt={day}/_SUCCESS", b"")


@pytest.mark.slow
def test_every_input_on_s3_gives_the_quotas_of_local_files(acq, lake):
    for day in LOG.date.unique():
        put_day(lake, day)
    LOG.to_csv("log.csv", index=False)
    files = {
        "input.inventory": "account_id,campaign_id,unit_id,photo_id,creative_id\na0,c0,u00,p9,k9\n",
        "input.lookup": "photo_id,format\np0,a\np1,a\np2,b\np3,b\np4,b\n",
        "allocation.overrides": "account_id,photo_id,min_quota,max_quota\na1,p0,7,7\n",
        "allocation.account_caps": "account_id,max_creatives\na2,6\n",
    }
    found = {}
    for home in ("local", "remote"):
        lines = ['model.kind = "none"', 'features.sparse = ["format"]']
        for key, text in files.items():
            Path(f"{key}.csv").write_text(text)
            place = lake(f"{key}.csv", text.encode()) if home == "remote" else f"{key}.csv"
            lines.append(f'{key} = "{place}"')
        Path("acq.toml").write_text("\n".join(lines))
        acq("run", "--home", home, "--input", lake("log") if home == "remote" else "log.csv")
        found[home] = exported(acq, "pair", "--home", home).set_index(["account_id", "photo_id"])
    assert found["remote"].equals(found["local"])
    quotas = found["remote"].quota
    assert (quotas["a1", "p0"], quotas["a2"].sum()) == (7, 6)
    assert ("a0", "p9") in quotas


@pytest.mark.slow
def test_over_days_only_changes_are_read_and_an_unfinished_folder_is_waited_for(
    acq, project, lake, monkeypatch
):
    *history, last = LOG.date.unique()
    for day in history:
        put_day(lake, day)
    acq("run", "--input", lake("log"))
    opened, open_table = [], sources.open_table
    monkeypatch.setattr(
        sources,
        "open_table",
        lambda file, *rest: opened.append(file.path.parent.name) or open_table(file, *rest),
    )
    put_day(lake, last, finished=False)
    assert "still being written" in acq.fails("run", "--input", lake("log"), "--date", "2026-03-18")
    put_day(lake, last)
    put_day(lake, history[1], LOG.assign(revenue=LOG.revenue * 2))
    assert acq("run", "--input", lake("log"))["day"] == "2026-03-18"
    assert sorted(opened) == [f"dt={history[1]}", f"dt={last}"]


def test_a_wrong_place_is_named(acq, lake):
    assert "Nothing matches" in acq.fails("check", "--input", lake("elsewhere"))


def test_keys_are_exact_and_a_star_stays_in_its_folder(lake):
    for key in ("log/a.csv", "log/old/b.csv", "log//c.csv", "log/./d.csv", "logs/e.csv"):
        lake(key, key.encode())
    assert list(list_input(lake("log/*.csv")).files) == ["a.csv"]
    for pattern in ("log", "log/", "log/**/*.csv"):
        files = list_input(lake(pattern)).files
        assert sorted(files) == ["./d.csv", "/c.csv", "a.csv", "old/b.csv"]
    for name, file in files.items():
        with file.local() as path:
            assert path.read_text() == f"log/{name}"
        assert list_input(file.location).is_one_file


def test_an_archived_object_of_an_old_day_is_not_opened(lake, bucket):
    for day, rows in LOG.groupby("date"):
        lake(f"log/dt={day}/000000_0", rows.drop(columns="date").to_parquet(index=False))
    name, _, key = lake("log/dt=2020-01-01/000000_0").partition("?")[0][5:].partition("/")
    s3_client(bucket).put_object(Bucket=name, Key=key, Body=b"PAR1", StorageClass="GLACIER")
    assert_reads_as(lake("log"), LOG)
