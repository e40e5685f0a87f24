import json
from datetime import date
from pathlib import Path

from acq_tasks.configuration import load_settings
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import served_versions
from acq_tasks.storage.files import locked
from tests.logs import exported


def test_after_a_rollback_every_command_speaks_of_the_live_version(acq, project):
    good, bad = (acq("run", "--budget", budget)["version"] for budget in (50, 110))
    acq("rollback")
    assert exported(acq, "plan").quota.sum() == 50
    assert (acq("whatif")["version"], acq("whatif")["budget"]) == (good, 50)
    found = acq("explain", "a1", "p1")
    assert (found["version"], found["quota"]) == (good, acq("get", "a1", "p1")["quota"])
    assert exported(acq, "plan", "--version", bad).quota.sum() == 110
    assert acq("whatif", "--date", "2026-03-17")["version"] == bad
    assert good in acq.text("explain", "a1", "p1")
    assert "is not a version" in acq.fails("whatif", "--version", "../days")


def test_reading_does_not_wait_for_a_rerun_of_the_live_day(acq, project):
    version = acq("run")["version"]
    acq("run", "--stage", "allocate_quotas", "--budget", 30)
    with locked(Run(load_settings(), date(2026, 3, 17)).root / ".stage.lock"):
        assert acq("explain", "a1", "p1")["version"] == version


def test_a_rollback_counts_for_the_day_on_which_it_happened(acq, project):
    first, second = (acq("run", "--date", f"2026-03-{day}")["version"] for day in (15, 16))
    acq("rollback")
    days = [date(2026, 3, day) for day in (14, 15, 16, 17)]
    assert list(served_versions(load_settings(), days).values()) == [first, first, first]
    files = sorted(Path(".acq/history").glob("*.json"))
    for file, day in zip(files, (15, 16, 17), strict=True):
        file.write_text(
            json.dumps(json.loads(file.read_text()) | {"at": f"2026-03-{day}T00:30:00+00:00"})
        )
    assert list(served_versions(load_settings(), days).values()) == [first, second, first]
