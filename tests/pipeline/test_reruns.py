import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import BY_NAME
from acq_tasks.runs.run import Run
from acq_tasks.storage.records import FORMAT
from tests.logs import delivery_log, exported

DAY = Path(".acq/days/2026-03-17")


def test_each_stage_reruns_alone_and_leaves_the_others_valid(acq, project):
    version = acq("run")["version"]
    for stage in BY_NAME:
        acq("run", "--stage", stage)
        assert acq("run", "--stage", "publish_quotas")["version"] == version


def test_a_stage_whose_input_changed_is_named(acq, project):
    acq("run")
    acq("run", "--stage", "allocate_quotas", "--budget", 30)
    assert "plan_creatives is stale" in acq.fails("run", "--stage", "publish_quotas")
    assert "plan_creatives is stale" in acq.fails(
        "export", "--output", "out.csv", "--date", "2026-03-17"
    )
    acq("run", "--stage", "plan_creatives")
    acq("run", "--stage", "publish_quotas")
    assert acq("status")["creatives"] == 30


def test_any_truncated_artifact_is_named_or_made_again(acq, project):
    version = acq("run")["version"]
    for file in sorted(DAY.glob("[!w]*/*")):
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        assert file.parent.stem in acq.fails("run", "--stage", "write_report")
        file.write_bytes(whole)
    for file in [*Path(".acq").rglob("*.parquet"), *Path(".acq").rglob("*.npy")]:
        file.write_bytes(file.read_bytes()[:40])
    assert acq("status")["version"] == version
    assert acq("run")["version"] == version


@pytest.mark.slow
def test_racing_runs_leave_today_live_and_whole(acq, project):
    alone = {acq("run", "--home", "alone", "--budget", budget)["version"] for budget in (40, 80)}
    runs = [
        Run(load_settings(flags={"allocation.budget": budget}), date(2026, 3, day))
        for day, budget in ((17, 40), (16, 50), (17, 80), (15, 50))
    ]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run_stages, runs))
    assert "newer day" in acq("run", "--date", "2026-03-16", "--stage", "publish_quotas")["reason"]
    assert acq("status")["version"] in alone
    assert exported(acq).quota.sum() == acq("status")["creatives"]


def test_the_number_of_shards_changes_no_quota(acq):
    delivery_log(days=7, accounts=9).to_parquet("log.parquet")
    plans = []
    for shards in (1, 3, 16):
        Path("acq.toml").write_text(f"shards = {shards}\nmodel.max_epochs = 2")
        assert acq("run", "--input", "log.parquet")["model"]["source"] == "new"
        plans.append((exported(acq), acq("status")["version"], acq("explain", "a4", "p2")["quota"]))
    for plan, *rest in plans[1:]:
        pd.testing.assert_frame_equal(plan, plans[0][0], check_exact=True)
        assert rest == list(plans[0][1:])


def test_retention_spares_the_live_and_the_previous_version(acq, project):
    project("retention_days = 1")
    versions = [acq("run", "--date", f"2026-03-{day}")["version"] for day in (14, 15, 17)]
    assert sorted(path.name for path in DAY.parent.iterdir()) == ["2026-03-15", "2026-03-17"]
    assert sorted(path.name for path in Path(".acq/versions").glob("2*")) == versions[1:]
    assert acq("rollback")["version"] == versions[1]
    assert len(exported(acq, "pair", "--date", "2026-03-15")) == 15


def test_a_newer_format_is_refused_and_left_alone(acq, project):
    acq("run")
    manifest = DAY / "score_quotas.0" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": FORMAT + 1}))
    assert "newer ACQ" in acq.fails("whatif", "--date", "2026-03-17")
    assert "newer ACQ" in acq.fails("run", "--stage", "allocate_quotas")
