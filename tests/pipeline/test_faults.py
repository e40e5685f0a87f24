import errno
import os
import resource
import sys
from pathlib import Path

import pytest

from acq_tasks.pipeline import runner
from acq_tasks.pipeline.stages import BY_NAME
from tests.crashes import in_fork, killed_in
from tests.publishing.versions import versions_in


def leftovers():
    return [
        path for path in Path(".acq").rglob(".*") if path.suffix != ".lock" and path.name != ".lock"
    ]


def test_kill_9_in_each_stage_leaves_the_live_version_and_a_rerun_finishes(
    acq, project, server, redis
):
    expected = acq("run", "--home", "undisturbed")["version"]
    project(f'redis.url = "{server.url}"')
    yesterday = acq("run", "--date", "2026-03-16")["version"]
    for stage in BY_NAME:
        before = acq("get", "a1", "p3")
        assert killed_in(stage, "run", "--stage", stage, "--date", "2026-03-17")
        assert leftovers()
        assert acq("get", "a1", "p3") == before
        acq("run", "--stage", stage, "--date", "2026-03-17")
        assert leftovers() == []
    assert acq("status")["version"] == expected
    assert versions_in(redis) == {yesterday, expected}


def test_a_disk_that_fills_in_each_stage_gives_a_clear_error(acq, project, monkeypatch):
    version = acq("run")["version"]

    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(runner, "write_record", full)
        for stage in BY_NAME:
            assert "free space" in acq.fails("run", "--stage", stage)
            assert leftovers() == []
    assert acq("run", "--stage", "publish_quotas")["version"] == version


@pytest.mark.slow
@pytest.mark.charts  # The report is the one file above the largest limit.
@pytest.mark.parametrize("limit", [100, 3_000, 30_000])
def test_writes_that_the_kernel_refuses_leave_the_live_version(limit, acq, project, server):
    """A limit on file size stands in for a full disk: it fails the real writes of every library."""
    project(f'redis.url = "{server.url}"')
    acq("run", "--date", "2026-03-16")
    said, saying = os.pipe()  # The limit would also cut short a file that took the message.

    def restrict():
        sys.stderr = os.fdopen(saying, "w")
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    assert in_fork(restrict, "run", "--dry-run") == 1
    os.close(saying)
    with os.fdopen(said) as pipe:
        message = pipe.read()
    assert "free space" in message
    assert "Traceback" not in message
    assert leftovers() == []
    assert acq("status")["live_day"] == "2026-03-16"
    assert acq("run")["live"]


def test_only_a_fault_that_may_pass_gets_the_exit_code_for_a_retry(acq, project):
    def codes(*words):
        return [acq.call("run", *words, *more)[0] for more in ([], ["--retry-exit-code", 75])]

    assert codes("--date", "2026-03-19") == [1, 75]
    assert codes("--budget", 1) == [1, 1]
    assert codes("--stage", "publish_quotas") == [1, 1]
    Path(".acq/days").rename("runs")
    Path(".acq/days").touch()
    assert codes() == [1, 75]
