"""A home of format 3 goes on in the middle of its split test, from a folder and from S3.

Its log is by creative, with integer ids, and it kept no copy of its Parquet input.
"""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from acq_tasks.storage.database import account_buckets
from tests.logs import exported
from tests.released.frozen import FORMAT_3, RESTATED, only_released_keys, upload

PLAN = FORMAT_3.read("answers")["exports"]["plan"]


@pytest.fixture(autouse=True)
def frozen(acq, server, redis, monkeypatch):
    FORMAT_3.unpack(redis)
    monkeypatch.setenv("ACQ_REDIS_URL", server.url)


def assert_next_day_goes_on(acq, home):
    summary = acq("run", "--home", home)
    assert (summary["day"], summary["live"]) == ("2026-03-24", True)
    manifest = json.loads(Path(home, "days/2026-03-24/train_model/manifest.json").read_text())
    assert manifest["summary"]["warm_start"]
    assert summary["budget"] == FORMAT_3.answers["whatif --date 2026-03-22"]["budget"]
    arms = exported(acq, "plan", "--home", home).groupby("account_id").arm.first()
    assert arms.to_dict() == {f"a{n}": FORMAT_3.answers[f"get a{n} p3"]["arm"] for n in range(8)}
    assert set(arms) == {"control", "treatment"}
    assert acq("experiment", "--home", home)["start"] == "2026-03-20"
    # Reading the same log again must not make the stored days stale.
    acq("run", "--date", "2026-03-20", "--stage", "write_report", "--home", home)


def test_the_next_day_keeps_the_model_the_budget_and_the_arms(acq):
    assert_next_day_goes_on(acq, "home")


def test_accounts_are_in_the_buckets_in_which_they_were_stored():
    pairs = pd.read_parquet("home/ingested/days/2026-03-19/pairs.parquet")
    assert account_buckets(pa.array(pairs.account_id)).tolist() == pairs.bucket.tolist()


def test_a_stored_plan_is_made_again_from_the_stored_days(acq):
    acq("run", "--date", FORMAT_3.last_day, "--stage", "plan_creatives")
    for level, text in FORMAT_3.read("answers")["exports"].items():
        acq("export", "--date", FORMAT_3.last_day, "--level", level, "--output", "out.csv")
        assert Path("out.csv").read_text() == text


@pytest.mark.slow
def test_the_released_bucket_opens_and_goes_on_from_empty_machines(acq, bucket, redis, monkeypatch):
    shutil.rmtree("home")
    with tarfile.open(FORMAT_3.folder / "bucket.tar.gz") as archive:
        upload(bucket, {each.name: archive.extractfile(each).read() for each in archive})
    redis.flushall()
    FORMAT_3.fill(redis, "bucket-redis")
    monkeypatch.setenv("ACQ_ARTIFACTS_URL", bucket)
    words = "explain a1 p1 --date 2026-03-22"
    answer, released = acq(*words.split(), "--home", "one"), FORMAT_3.answers[words]
    assert only_released_keys(answer, released, RESTATED) == released
    assert acq("release", "--home", "two")["version"] == FORMAT_3.withdrawn
    acq("export", "--level", "plan", "--output", "out.csv", "--home", "three")
    assert Path("out.csv").read_text() == PLAN
    assert acq("rollback", "--home", "four")["version"] == FORMAT_3.live
    assert_next_day_goes_on(acq, "five")
