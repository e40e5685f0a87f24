"""A Docker engine for the tests: the machine's own, or else a private one."""

import os
import subprocess
from contextlib import contextmanager

import pytest

from tests.servers import wait_for
from tests.support import system_program


def answers(environment):
    return not subprocess.run(["docker", "info"], env=environment, capture_output=True).returncode


@contextmanager
def docker_engine(folder):
    """Yields the environment that reaches it. A private one has a network of its own, unrouted."""
    system_program("docker", "docker.io")
    if answers(os.environ):
        yield dict(os.environ)
        return
    if os.geteuid():
        pytest.skip("No Docker engine answers, and only root can start a private one")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "daemon.json").write_text("{}")
    environment = os.environ | {"DOCKER_HOST": f"unix://{folder}/docker.sock"}
    daemon = [
        system_program("dockerd", "docker.io", ["/usr/sbin"]),
        *("--iptables=false", "--ip-masq=false", f"--host={environment['DOCKER_HOST']}"),
        *(f"--data-root={folder}/data", f"--exec-root={folder}/run", f"--pidfile={folder}/pid"),
        f"--config-file={folder}/daemon.json",
    ]
    apart = ["unshare", "--net", "--mount", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([*apart, *daemon], stdout=log, stderr=log)
    try:
        wait_for(lambda: process.poll() is not None or answers(environment), 120, 1)
        assert process.poll() is None, (folder / "log").read_text()
        yield environment
    finally:
        process.terminate()
        process.wait()
