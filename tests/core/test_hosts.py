import fcntl
import os

import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.machine import cores, memory_bytes
from acq_tasks.publishing.embedded import embedded_server
from acq_tasks.storage.files import locked

GROUPS = {
    "0::/pod/box": {
        "pod/box/cpu.max": "max 100000",
        "pod/cpu.max": "50000 100000",
        "pod/box/memory.max": "1000000",
        "pod/memory.max": "max",
    },
    "4:cpu,cpuacct:/docker/x\n3:memory:/docker/x": {
        "cpu/cpu.cfs_quota_us": "100000",
        "cpu/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": "1000000",
    },
}


@pytest.mark.parametrize("own", GROUPS)
def test_cores_and_memory_follow_the_container(own, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores(tmp_path) == 64
    files = {f"sys/fs/cgroup/{name}": text for name, text in GROUPS[own].items()}
    for name, text in (files | {"proc/self/cgroup": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (cores(tmp_path), memory_bytes(tmp_path)) == (1, 1_000_000)


def test_kubernetes_service_variables_are_passed_over_and_typos_are_not(monkeypatch):
    for name in (
        "ACQ_API_SERVICE_HOST ACQ_SERVICE_PORT ACQ_REDIS_SERVICE_PORT_TLS ACQ_REDIS_PORT_6379_TCP "
        "ACQ_API_PORT_8080_TCP_ADDR"
    ).split():
        monkeypatch.setenv(name, "10.0.0.1")
    monkeypatch.setenv("ACQ_REDIS_PORT", "tcp://10.0.0.1:6379")
    assert load_settings().redis.url is None
    monkeypatch.setenv("ACQ_REDIS_PORT", "6379")
    with pytest.raises(InputError, match="ACQ_REDIS_PORT is not a setting"):
        load_settings()


def test_locks_work_where_flock_needs_a_readable_file_as_on_nfs(tmp_path, monkeypatch):
    real, modes = fcntl.flock, set()

    def flock(file, operation):
        if operation & fcntl.LOCK_SH:
            modes.add(fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE)
        real(file, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    with locked(tmp_path / "lock", shared=True), embedded_server(tmp_path / "redis"):
        assert modes == {os.O_RDWR}
