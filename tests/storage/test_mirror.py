import os
import shutil
from datetime import timedelta
from urllib.parse import parse_qsl, urlsplit

import boto3
import numpy as np
import pyarrow as pa
import pytest

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import UnavailableError
from acq_tasks.publishing.history import History
from acq_tasks.publishing.records import Event
from acq_tasks.storage.bucket import Bucket
from acq_tasks.storage.database import shard_buckets
from acq_tasks.storage.fetching import fetched, file_sizes
from acq_tasks.storage.mirror import Mirror
from acq_tasks.storage.s3_options import open_store
from acq_tasks.storage.tables import read_buckets, table_writer, write_buckets


@pytest.fixture
def machine(bucket, tmp_path):
    """A machine's mirror, and where it keeps one artifact."""

    def make(name):
        return Mirror(Settings(home=tmp_path / name, artifacts_url=bucket)), tmp_path / name / "a/b"

    return make


def store(mirror, folder, **texts):
    with mirror.storing(folder) as aside:
        for name, text in texts.items():
            (aside / name).write_text(text)


def content(mirror, folder):
    mirror.pull(folder)
    return {name: fetched(folder / name).read_text() for name in file_sizes(folder)}


def test_a_writer_that_dies_before_its_index_leaves_the_earlier_artifact_whole(
    machine, monkeypatch
):
    store(*machine("one"), x="1", y="1")
    with monkeypatch.context() as patch:
        patch.setattr(Bucket, "write", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            store(*machine("two"), x="2", y="2")
    assert content(*machine("three")) == {"x": "1", "y": "1"}


def test_a_reader_never_gets_files_of_two_writers(machine, monkeypatch):
    store(*machine("one"), x="1", y="1", z="1")
    reader, folder = machine("reader")
    reader.pull(folder)
    store(*machine("two"), x="2", y="2")
    assert fetched(folder / "x").read_text() == "1"
    monkeypatch.setattr("acq_tasks.storage.remote_folder._UPLOAD_TIME", timedelta(seconds=-1))
    store(*machine("two"), x="2", y="2")
    with pytest.raises(UnavailableError, match="replaced"):
        fetched(folder / "y")
    assert content(reader, folder) == {"x": "2", "y": "2"}


def test_what_one_machine_removes_is_gone_on_the_others(machine):
    (one, own), (two, other) = machine("one"), machine("two")
    store(one, own, x="1")
    two.remove(other)
    assert content(one, own) == {}


def test_a_damaged_or_expired_copy_is_fetched_again(machine, monkeypatch):
    mirror, folder = machine("one")
    store(mirror, folder, x="whole")
    (folder / "x").write_text("cut")
    assert content(mirror, folder) == {"x": "whole"}
    monkeypatch.setattr("acq_tasks.storage.mirror._CACHE_SECONDS", -1)
    mirror.free_cache()
    assert not (folder / "x").exists()
    assert content(mirror, folder) == {"x": "whole"}


def test_a_shard_reads_little_more_than_its_share_of_a_table(machine, s3_server):
    rng = np.random.default_rng(0)
    table = pa.table({"bucket": np.sort(rng.integers(0, 4096, 200_000)), "x": rng.random(200_000)})
    mirror, folder = machine("one")
    with mirror.storing(folder) as aside, table_writer(aside / "t", table.schema) as writer:
        write_buckets(writer, table)
    size = (folder / "t").stat().st_size
    shutil.rmtree(folder)
    mirror.pull(folder)
    parts = []
    for shard in range(4):
        s3_server.requests()
        parts.append(read_buckets(folder / "t", shard_buckets(shard, 4)))
        assert 0.2 < sum(request.sent for request in s3_server.requests()) / size < 0.32
    assert pa.concat_tables(parts) == table
    assert (
        pa.concat_tables(read_buckets(folder / "t", shard_buckets(n, 3)) for n in range(3)) == table
    )


def test_a_new_machine_reads_any_history_in_a_few_requests(bucket, tmp_path, s3_server):
    one, two, new = (History(Settings(home=tmp_path / n, artifacts_url=bucket)) for n in "abc")
    for at in range(12):
        event = Event(at="", action="publish", actor="", version=str(at), live=None, previous=None)
        (one, two)[at % 2].record(event)
    s3_server.requests()
    assert [event.version for event in new.events()] == list(map(str, range(12)))
    assert len(s3_server.requests()) <= 3


def test_a_record_that_is_replaced_during_a_read_is_read_again(machine, monkeypatch):
    store(*machine("one"), x="1")
    read, torn = Bucket.read, [20, 5]

    def sometimes_torn(bucket, key):
        return read(bucket, key)[: torn.pop() if torn else None]

    monkeypatch.setattr(Bucket, "read", sometimes_torn)
    assert content(*machine("two")) == {"x": "1"}
    assert torn == []


def test_a_clean_up_that_fails_does_not_fail_the_write(machine, monkeypatch):
    def denied(*_, **__):
        raise UnavailableError("Access denied")

    store(*machine("one"), x="1")
    monkeypatch.setattr("acq_tasks.storage.remote_folder._UPLOAD_TIME", timedelta(seconds=-1))
    monkeypatch.setattr(Bucket, "delete", denied)
    store(*machine("one"), x="2")
    assert content(*machine("two")) == {"x": "2"}


def test_a_failed_upload_leaves_no_parts(bucket, tmp_path, monkeypatch):
    endpoint = "http://" + dict(parse_qsl(urlsplit(bucket).query))["endpoint_override"]
    client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    place = {"Bucket": "quotas", "Key": f"{tmp_path.name}/large"}

    def cut_off(*_, **__):
        client.create_multipart_upload(**place)
        raise OSError("Connection reset")

    monkeypatch.setattr("pyarrow.fs.copy_files", cut_off)
    with pytest.raises(UnavailableError, match="Connection reset"):
        Bucket(bucket).upload(tmp_path, "large")
    assert "Uploads" not in client.list_multipart_uploads(Bucket="quotas", Prefix=place["Key"])


def test_another_store_can_be_addressed_by_virtual_hosts_and_gets_no_checksum_trailers(
    bucket, monkeypatch
):
    monkeypatch.delenv("AWS_REQUEST_CHECKSUM_CALCULATION", raising=False)
    store, path = open_store(f"{bucket}&force_virtual_addressing=true")
    assert store.__reduce__()[1][0]["force_virtual_addressing"]
    assert path.startswith("quotas/")
    assert os.environ["AWS_REQUEST_CHECKSUM_CALCULATION"] == "WHEN_REQUIRED"


def test_the_shards_of_a_stage_are_read_together_and_never_from_an_outdated_summary(
    machine, s3_server
):
    def seen_by(name):
        mirror, place = machine(name)
        folders = [place.with_name(f"stage.{shard}") for shard in range(6)]
        s3_server.requests()
        mirror.pull_shards(folders)
        requests = len(s3_server.requests())
        files = [folder / "x" for folder in folders]
        return [fetched(x).read_text() if x.parent.exists() else None for x in files], requests

    mirror, place = machine("writer")
    for shard in range(5):
        store(mirror, place.with_name(f"stage.{shard}"), x=str(shard))
    assert seen_by("early")[0] == [*"01234", None]
    store(mirror, place.with_name("stage.5"), x="5")
    assert seen_by("first")[0] == [*"012345"]
    assert seen_by("second") == ([*"012345"], 3)
    store(mirror, place.with_name("stage.2"), x="new")
    assert seen_by("second")[0] == seen_by("third")[0] == [*"01", "new", *"345"]
