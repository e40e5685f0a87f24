"""Delta and Iceberg tables, as their own libraries write them."""

import json
from datetime import date

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog import load_catalog
from pyiceberg.transforms import DayTransform
from pyiceberg.types import StringType

from acq_tasks.configuration.settings import Settings
from acq_tasks.ingest.formats import snapshots
from acq_tasks.ingest.store.log import Log
from acq_tasks.storage.s3_client import delta_options
from tests.ingest.reading import assert_reads_as, read, refusal
from tests.logs import delivery_log

LOG = delivery_log(days=5)
DAYS = sorted(LOG.date.unique())
KEY = ["date", "account_id", "campaign_id", "unit_id", "photo_id", "creative_id"]
DATES = {
    "text": lambda days: days,
    "date": lambda days: pd.to_datetime(days).dt.date,
    "number": lambda days: days.str.replace("-", "").astype(int),
    "timestamp": lambda days: pd.to_datetime(days, utc=True).dt.as_unit("us"),
}


def arrow(rows, form="text"):
    return pa.Table.from_pandas(rows.assign(date=DATES[form](rows.date)), preserve_index=False)


def restated(rows):
    return rows.assign(revenue=rows.revenue.where(rows.date != DAYS[-1], rows.revenue + 1))


@pytest.fixture
def opened(monkeypatch):
    """The days of which rows are read."""
    days, scan = [], snapshots.TablePart.open
    monkeypatch.setattr(
        snapshots.TablePart, "open", lambda part: days.append(part.day) or scan(part)
    )
    return lambda: sorted({str(days.pop()) for _ in days[:]} - {"None"})


@pytest.mark.parametrize(
    ("form", "partitions", "features"),
    [
        ("text", ["date"], {}),
        ("date", None, {"delta.enableDeletionVectors": "true"}),
        ("number", ["account_id"], {}),
        ("timestamp", None, {}),
    ],
)
def test_a_delta_table_gives_its_current_rows(tmp_path, form, partitions, features):
    path, home = tmp_path / "table", tmp_path / "home"
    write_deltalake(path, arrow(LOG, form), partition_by=partitions, configuration=features)
    assert_reads_as(path, LOG, home=home)
    DeltaTable(path).delete("account_id = 'a1'")
    DeltaTable(path).create_checkpoint()
    rows = restated(LOG[LOG.account_id != "a1"])
    same = " AND ".join(f"old.{name} = new.{name}" for name in KEY)
    last = arrow(rows[rows.date == DAYS[-1]], form)
    DeltaTable(path).merge(last, same, "new", "old").when_matched_update_all().execute()
    more = rows[rows.account_id == "a0"].assign(account_id="a9", clicks=3)
    write_deltalake(path, arrow(more, form), mode="append", schema_mode="merge")
    summary = assert_reads_as(path, pd.concat([rows, more]), home=home)
    assert (summary["snapshot"], summary["sources"]) == ("Delta version 3", len(DAYS))


def test_only_needed_and_changed_days_are_read_and_a_compaction_changes_none(tmp_path, opened):
    path = tmp_path / "table"
    log = Log(Settings.model_validate({"home": tmp_path / "home", "input": {"path": path}}))
    for day in DAYS[:-1]:
        write_deltalake(path, arrow(LOG[LOG.date == day]), mode="append")
    log.update(log.next_day(), 3)
    assert opened() == DAYS[1:-1]
    write_deltalake(path, arrow(LOG[LOG.date == DAYS[-1]]), mode="append")
    before = log.update(log.next_day(), 3)
    assert opened() == DAYS[-1:]
    assert DeltaTable(path).optimize.compact()["numFilesRemoved"] == len(DAYS)
    assert log.update(log.next_day(), 3).digests == before.digests
    assert opened() == DAYS[2:]


def test_a_compaction_makes_no_stage_stale(acq, project):
    rows = delivery_log()
    for _, part in rows.groupby("account_id"):
        write_deltalake("table", arrow(part), mode="append")
    first = acq("run", "--input", "table")
    DeltaTable("table").optimize.compact()
    acq("run", "--input", "table", "--stage", "wait_for_data")
    acq("run", "--input", "table", "--stage", "write_report")
    assert acq("status")["version"] == first["version"]


def test_a_commit_during_a_read_is_not_seen(tmp_path, monkeypatch):
    write_deltalake(tmp_path / "table", arrow(LOG), partition_by=["date"])
    scan = snapshots.TablePart.open

    def delete_first(part):
        if str(part.day) == DAYS[0]:
            DeltaTable(tmp_path / "table").delete("account_id = 'a1'")
        return scan(part)

    monkeypatch.setattr(snapshots.TablePart, "open", delete_first)
    day = date.fromordinal(date.fromisoformat(DAYS[-1]).toordinal() + 1)
    assert assert_reads_as(tmp_path / "table", LOG, day=day)["snapshot"] == "Delta version 0"


def test_dates_that_do_not_sort_and_a_lookup_are_read_whole(tmp_path):
    rows = LOG.assign(date=pd.to_datetime(LOG.date).dt.strftime("%b %d, %Y"))
    write_deltalake(tmp_path / "log", arrow(rows.drop(columns="photo_id")))
    ads = pa.Table.from_pandas(LOG[KEY[1:]].drop_duplicates(), preserve_index=False)
    write_deltalake(tmp_path / "ads", ads.set_column(3, "photo_id", pa.repeat("old", len(ads))))
    write_deltalake(tmp_path / "ads", ads, mode="overwrite")
    assert_reads_as(tmp_path / "log", LOG, lookup=tmp_path / "ads")


def test_a_delta_table_with_mapped_columns_is_read_by_day(tmp_path):
    write_deltalake(tmp_path, arrow(LOG), configuration={"delta.columnMapping.mode": "name"})
    assert assert_reads_as(tmp_path, LOG)["sources"] == len(DAYS)


def test_a_delta_table_on_s3(bucket):
    place = bucket.partition("?")[0]
    for rows in (LOG, restated(LOG)):
        write_deltalake(place, arrow(rows), mode="overwrite", storage_options=delta_options(bucket))
    assert_reads_as(bucket, restated(LOG))
    assert "Name just that folder" in refusal(bucket.replace("?", "/*.parquet?"))


@pytest.mark.filterwarnings("ignore:Delete operation did not match")
@pytest.mark.parametrize("form", ["text", "timestamp"])
def test_an_iceberg_table_gives_its_current_rows(tmp_path, form, opened):
    properties = {"uri": f"sqlite:///{tmp_path}/catalog.db", "warehouse": f"file://{tmp_path}"}
    catalog, given = load_catalog("lake", **properties), {"home": tmp_path / "home"}
    given["iceberg"] = {"table": "ads.log", "catalog": "lake", "properties": properties}
    catalog.create_namespace("ads")
    assert "input.iceberg" in refusal(None, **given)
    table = catalog.create_table("ads.log", arrow(LOG, form).schema)
    with table.update_spec() as spec:
        spec.add_identity("date") if form == "text" else spec.add_field("date", DayTransform())
    table.append(arrow(LOG, form))
    table.delete("account_id = 'a1'")
    rows = LOG[LOG.account_id != "a1"]
    assert_reads_as(None, rows, **given)
    assert opened() == DAYS
    last = arrow(restated(rows)[rows.date == DAYS[-1]], form)
    table.upsert(last, join_cols=KEY)
    assert_reads_as(None, restated(rows), **given)
    assert opened() == DAYS[-1:]
    with table.update_schema() as schema:
        schema.rename_column("revenue", "spend").add_column("note", StringType())
    summary = assert_reads_as(None, restated(rows), **given)
    assert summary["snapshot"] == f"Iceberg snapshot {table.current_snapshot().snapshot_id}"
    for place in (tmp_path / "ads", tmp_path / "ads/log", tmp_path / "ads/log/data"):
        assert "input.iceberg.table" in refusal(place)


def test_a_table_that_cannot_be_read_is_never_taken_for_loose_files(tmp_path, monkeypatch):
    path = tmp_path / "lake/table"
    write_deltalake(path, arrow(LOG), partition_by=["date"])
    assert read(path.parent)[1]["snapshot"] == "Delta version 0"
    LOG.to_csv(path.parent / "other.csv", index=False)
    for place in (path.parent, path / "*/*.parquet", next(path.rglob("*.parquet"))):
        assert "Name just that folder" in refusal(place)
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    protocol |= {"readerFeatures": ["timeTravel2"], "writerFeatures": ["timeTravel2"]}
    (path / f"_delta_log/{1:020}.json").write_text(json.dumps({"protocol": protocol}))
    assert "timeTravel2" in refusal(path)
    monkeypatch.setattr(snapshots, "find_spec", lambda _: None)
    assert "pip install 'acq[delta]'" in refusal(path)
    (path / "_delta_log").rename(path / ".hoodie")
    assert "cannot read Hudi" in refusal(path)


@pytest.mark.parametrize("words", [("check", "--input"), ("status", "--home"), ("init",)])
def test_the_url_of_another_store_is_refused(acq, words):
    assert "S3-compatible endpoint" in acq.fails(*words, "gs://bucket/log")
