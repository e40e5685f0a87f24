"""Today's code against what commit a155110 stored and offered."""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

import acq_tasks
from acq_tasks import QuotaClient
from acq_tasks.airflow_adapter.local import LocalAirflow
from acq_tasks.configuration.loading import setting_keys
from acq_tasks.configuration.settings import Settings
from acq_tasks.storage.bucket import Bucket
from tests.released import surface

FROZEN = Path(__file__).parent / "a155110"
ANSWERS, SURFACE, KEYS = (
    json.loads((FROZEN / f"{name}.json").read_text()) for name in ("answers", "surface", "redis")
)
FIRST, WITHDRAWN = ANSWERS["commands"]["status"]["version"], "20260321-4b2219ff"
LOAD_COPIES = """
import json, runpy, sys
dag = runpy.run_path(sys.argv[1])["dag"]
plugin = runpy.run_path(sys.argv[2])["AcqPlugin"]
routes = [route.path for route in plugin.fastapi_apps[0]["app"].routes]
print(json.dumps([{t.task_id: list(t.upstream_task_ids) for t in dag.tasks}, routes]))
"""


@pytest.fixture(autouse=True)
def frozen(acq, server, redis, monkeypatch):
    with tarfile.open(FROZEN / "project.tar.gz") as archive:
        archive.extractall(filter="data")
    for key, value in KEYS.items():
        redis.hset(key, mapping=value) if isinstance(value, dict) else redis.sadd(key, *value)
    monkeypatch.setenv("ACQ_REDIS_URL", server.url)


def only_released_keys(found, released):
    """Later releases may add keys, at any depth."""
    if isinstance(released, dict):
        return {key: only_released_keys(found[key], value) for key, value in released.items()}
    if isinstance(released, list):
        return [only_released_keys(*both) for both in zip(found, released, strict=True)]
    return pytest.approx(found, rel=1e-6) if isinstance(found, float) else found


@pytest.mark.parametrize("kind", ["status", "get", "explain", "whatif"])
def test_stored_days_give_the_same_answers(kind, acq):
    for words, released in ANSWERS["commands"].items():
        if words.startswith(kind):
            assert only_released_keys(acq(*words.split()), released) == released, words


def test_exports_are_the_same_to_the_byte(acq):
    for level, text in ANSWERS["exports"].items():
        acq("export", "--date", "2026-03-21", "--level", level, "--output", "out.csv")
        assert Path("out.csv").read_text() == text


def test_the_python_reader_reads_the_released_keys(server):
    released = ANSWERS["commands"]["get a1 p3"]
    with QuotaClient(server.url) as client:
        found = client.get("a1", "p3")
    assert [found.day, found.quota, found.arm] == [released[k] for k in ("day", "quota", "arm")]
    assert [vars(unit) for unit in found.units] == released["units"]


def test_the_rollback_holds_and_can_be_undone_and_made_again(acq):
    retry = acq("run", "--date", "2026-03-21", "--stage", "publish_quotas")
    assert (retry["version"], retry["live"]) == (WITHDRAWN, False)
    assert acq("release")["version"] == WITHDRAWN
    assert acq("rollback")["version"] == FIRST


def test_an_emptied_redis_gets_the_released_keys_back(acq, redis):
    redis.flushall()
    assert acq("restore")["version"] == FIRST
    for key in (key for key in KEYS if key.startswith(f"acq:{FIRST}:a:")):
        assert {k.decode(): v.decode() for k, v in redis.hgetall(key).items()} == KEYS[key]


def test_the_stored_model_scores_as_it_did_and_its_day_can_be_finished(acq):
    file = Path("home/days/2026-03-21/score_quotas.1/curves.npy")
    released = np.load(file)
    for stage in """score_quotas score_exploration allocate_quotas plan_creatives publish_quotas
    write_report""".split():
        acq("run", "--date", "2026-03-21", "--stage", stage)
    np.testing.assert_allclose(np.load(file), released, rtol=1e-4)


def test_the_next_day_starts_from_the_stored_model_and_keeps_the_arms(acq):
    summary = acq("run")
    assert (summary["day"], summary["live"]) == ("2026-03-22", True)
    manifest = json.loads(Path("home/days/2026-03-22/train_model/manifest.json").read_text())
    assert manifest["summary"]["warm_start"]
    for account in range(8):
        released = ANSWERS["commands"][f"get a{account} p3"]
        assert acq("get", f"a{account}", "p3")["arm"] == released["arm"]
    assert acq("experiment")["start"] == "2026-03-20"
    # Reading the same log again must not make the stored days stale.
    acq("run", "--date", "2026-03-20", "--stage", "write_report")
    assert acq("rollback")["version"] == FIRST


def test_the_copied_dag_file_and_plugin_load(tmp_path):
    command = [sys.executable, "-c", LOAD_COPIES, FROZEN / "acq_daily.py", FROZEN / "acq_plugin.py"]
    environment = LocalAirflow(Settings(home=tmp_path / "other", shards=2)).environment
    tasks, routes = json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])
    stages = [name.split()[-1] for name in surface.CALLS if "--stage" in name]
    assert [name for name in tasks if name in stages] == stages
    assert all(tasks[name] for name in stages[1:])
    assert {"/", "/pair", "/report", "/rollback", "/release"} <= set(routes)


def test_every_released_name_flag_and_setting_is_still_there():
    assert all(getattr(acq_tasks, name) for name in SURFACE["api"])
    assert set(SURFACE["settings"]) <= set(setting_keys())
    today = surface.flags()
    for command, flags in SURFACE["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(today[command][flag]), (command, flag)


def test_every_released_json_key_is_still_there(acq):
    lost = {
        name: set(SURFACE["json"][name]) - surface.key_paths(acq(*words))
        for name, words in surface.CALLS.items()
    }
    assert {name: keys for name, keys in lost.items() if keys} == {}


def test_the_frozen_files_name_no_folder_of_a_machine():
    files = [path for path in Path("home").rglob("*") if path.is_file()]
    assert len(files) > 100
    assert [path for path in files if b'"/' in path.read_bytes() and path.suffix == ".json"] == []


def test_a_released_version_outlives_a_rerun_of_its_day_or_says_what_it_lacks(acq):
    acq("run", "--date", "2026-03-20", "--stage", "allocate_quotas", "--budget", 100)
    released = ANSWERS["commands"]["explain a0 p3 --date 2026-03-20"]
    assert only_released_keys(acq("explain", "a0", "p3"), released) == released
    shutil.rmtree("home/days/2026-03-21")
    assert "first release" in acq.fails("whatif", "--version", WITHDRAWN)
    acq("export", "--version", WITHDRAWN, "--level", "plan", "--output", "out.csv")
    assert Path("out.csv").read_text() == ANSWERS["exports"]["plan"]


def test_a_released_bucket_opens_and_goes_on_from_empty_machines(acq, bucket, monkeypatch):
    """The release stored each of these as one tar object."""
    for pattern in ("days/*/[!.]*", "ingested/days/[!.]*", "versions/[!.]*", "history/[!.]*"):
        for path in Path("home").glob(pattern):
            with tarfile.open("artifact.tar", "w") as archive:
                archive.add(path, path.name)
            Bucket(bucket).upload(Path("artifact.tar"), f"{path.relative_to('home')}.tar")
    shutil.rmtree("home")
    monkeypatch.setenv("ACQ_ARTIFACTS_URL", bucket)
    released = ANSWERS["commands"]["explain a0 p3 --date 2026-03-20"]
    assert only_released_keys(acq("explain", "a0", "p3", "--home", "one"), released) == released
    acq("run", "--date", "2026-03-21", "--stage", "plan_creatives", "--home", "two")
    assert acq("release", "--home", "three")["version"] == WITHDRAWN
    acq("export", "--level", "plan", "--output", "out.csv", "--home", "four")
    assert Path("out.csv").read_text() == ANSWERS["exports"]["plan"]
