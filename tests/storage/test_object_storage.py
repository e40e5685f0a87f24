import multiprocessing
import os
import shutil
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest
from botocore.exceptions import ConnectionClosedError

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError, InputError, UnavailableError
from acq_tasks.publishing.history import History
from acq_tasks.publishing.records import Deployment, Event
from acq_tasks.storage import open_storage
from acq_tasks.storage.artifacts import file_sizes, local_path
from acq_tasks.storage.bucket import Bucket
from acq_tasks.storage.database import shard_buckets
from acq_tasks.storage.s3_client import s3_client
from acq_tasks.storage.tables import read_buckets, table_writer, write_buckets


@pytest.fixture
def machine(bucket, tmp_path):
    """A machine's storage, and where it keeps one artifact."""

    def make(name):
        return open_storage(
            Settings(home=tmp_path / name, artifacts_url=bucket)
        ), tmp_path / name / "a/b"

    return make


def store(storage, folder, **texts):
    with storage.storing(folder) as aside:
        for name, text in texts.items():
            (aside / name).write_text(text)


def content(storage, folder):
    storage.pull(folder)
    return {name: local_path(folder / name).read_text() for name in file_sizes(folder)}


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
    assert local_path(folder / "x").read_text() == "1"
    monkeypatch.setattr("acq_tasks.storage.remote_folder._UPLOAD_TIME", timedelta(seconds=-1))
    store(*machine("two"), x="2", y="2")
    with pytest.raises(UnavailableError, match="replaced"):
        local_path(folder / "y")
    assert content(reader, folder) == {"x": "2", "y": "2"}


def test_what_one_machine_removes_is_gone_on_the_others(machine):
    (one, own), (two, other) = machine("one"), machine("two")
    store(one, own, x="1")
    assert two.names(other.parent) == {"b"}
    two.remove(other)
    assert content(one, own) == {}
    assert two.names(other.parent) == set()


def test_a_damaged_or_expired_copy_is_fetched_again(machine, monkeypatch):
    storage, folder = machine("one")
    store(storage, folder, x="whole")
    (folder / "x").write_text("cut")
    assert content(storage, folder) == {"x": "whole"}
    monkeypatch.setattr("acq_tasks.storage.object_storage._CACHE_SECONDS", -1)
    storage.free_cache()
    assert not (folder / "x").exists()
    assert content(storage, folder) == {"x": "whole"}


def test_a_shard_reads_little_more_than_its_share_of_a_table(machine, s3_server):
    rng = np.random.default_rng(0)
    table = pa.table({"bucket": np.sort(rng.integers(0, 4096, 200_000)), "x": rng.random(200_000)})
    storage, folder = machine("one")
    with storage.storing(folder) as aside, table_writer(aside / "t", table.schema) as writer:
        write_buckets(writer, table)
    size = (folder / "t").stat().st_size
    shutil.rmtree(folder)
    storage.pull(folder)
    parts = []
    for shard in range(4):
        s3_server.requests()
        parts.append(read_buckets(folder / "t", shard_buckets(shard, 4)))
        assert 0.2 < sum(request.sent for request in s3_server.requests()) / size < 0.32
    assert pa.concat_tables(parts) == table
    assert (
        pa.concat_tables(read_buckets(folder / "t", shard_buckets(n, 3)) for n in range(3)) == table
    )


def test_a_machine_gets_every_other_machines_events_and_each_only_once(bucket, tmp_path, s3_server):
    one, two, new = (History(Settings(home=tmp_path / n, artifacts_url=bucket)) for n in "abc")
    for at in range(12):
        event = Event(at="", action="publish", actor="", version=str(at), live=None, previous=None)
        (one, two)[at % 2].record(event)
    assert [event.version for event in new.events()] == list(map(str, range(12)))
    s3_server.requests()
    assert len(new.events()) == 12
    assert len(s3_server.requests()) == 1


def test_a_record_is_read_in_one_request_which_no_writer_can_tear(machine, s3_server):
    store(*machine("one"), x="1")
    storage, folder = machine("two")
    s3_server.requests()
    storage.pull(folder)
    assert [request.method for request in s3_server.requests()] == ["GET"]


def test_a_damaged_record_in_the_bucket_is_not_taken_for_an_absent_one(machine, bucket):
    storage, folder = machine("one")
    assert storage.load(folder / "id.json", Deployment) is None
    for damaged in (b'{"format": 1, "id', b'{"format": 1}'):
        Bucket.for_artifacts(bucket).write("a/b/id.json", damaged)
        with pytest.raises(AcqError, match=r"id\.json.* is damaged"):
            storage.load(folder / "id.json", Deployment)


def test_a_profile_gives_the_credentials_and_a_fork_connects_anew(
    bucket, s3_server, tmp_path, monkeypatch
):
    def write_with_the_profile():
        del os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
        Bucket.for_artifacts(bucket).write("key", b"child")

    (tmp_path / "keys").write_text("[ads]\naws_access_key_id = ads\naws_secret_access_key = test")
    Bucket.for_artifacts(bucket).write("key", b"parent")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("AWS_PROFILE", "ads")
    child = multiprocessing.get_context("fork").Process(target=write_with_the_profile, daemon=True)
    child.start()
    child.join(30)
    assert [request.user for request in s3_server.requests()] == ["test", "ads"]


def test_a_clean_up_that_fails_does_not_fail_the_write(machine, monkeypatch):
    refused = []

    def denied(_, key):
        refused.append(key)
        raise UnavailableError("Access denied")

    store(*machine("one"), x="1")
    monkeypatch.setattr("acq_tasks.storage.remote_folder._UPLOAD_TIME", timedelta(seconds=-1))
    monkeypatch.setattr(Bucket, "delete", denied)
    store(*machine("one"), x="2")
    assert refused
    assert content(*machine("two")) == {"x": "2"}


def test_a_failed_upload_leaves_no_parts(bucket, tmp_path):
    def cut_off(**_):
        raise ConnectionClosedError(endpoint_url=bucket)

    client, large = s3_client(bucket), tmp_path / "large"
    large.write_bytes(bytes(9 << 20))
    client.meta.events.register("before-call.s3.UploadPart", cut_off)
    try:
        with pytest.raises(UnavailableError, match="Connection was closed"):
            Bucket.for_artifacts(bucket).upload(large, "large")
    finally:
        client.meta.events.unregister("before-call.s3.UploadPart", cut_off)
    assert "Uploads" not in client.list_multipart_uploads(Bucket="quotas", Prefix=tmp_path.name)


def test_another_store_can_be_addressed_by_virtual_hosts_and_gets_no_checksum_trailers(
    bucket, monkeypatch
):
    def address(options):
        client = s3_client(f"s3://quotas?endpoint_override=localhost:1&region=r{options}")
        assert client.meta.config.request_checksum_calculation == "when_required"
        return client.generate_presigned_url("get_object", {"Bucket": "quotas", "Key": "k"})

    monkeypatch.delenv("AWS_REQUEST_CHECKSUM_CALCULATION", raising=False)
    assert address("&scheme=http").startswith("http://localhost:1/quotas/k?")
    assert address("&force_virtual_addressing=true").startswith("https://quotas.localhost:1/k?")


def test_a_url_means_what_it_does_to_arrow_and_a_misspelt_option_is_refused(bucket):
    place, _, options = bucket.partition("?")
    url = f"{place}/a%20b/?{options}&allow_bucket_creation=true&tls_verify_certificates=false"
    Bucket.for_artifacts(url).write("key", b"1")
    assert Bucket.for_artifacts(bucket).read("a b/key") == b"1"
    with pytest.raises(InputError, match="unknown option endpoint"):
        Bucket.for_artifacts(f"{bucket}&endpoint=elsewhere")
