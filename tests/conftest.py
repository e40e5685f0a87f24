import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

from acq_tasks.cli.main import main
from acq_tasks.reader.connection import connect
from benchmarks.bucket import login, metered_bucket
from tests import servers, sharing
from tests.logs import delivery_log

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
for name in [name for name in os.environ if name.startswith("ACQ_")]:
    del os.environ[name]
os.environ.update(GX_ANALYTICS_ENABLED="false", AWS_EC2_METADATA_DISABLED="true")


@dataclass
class Command:
    """The command line, in this process, in the test's own folder."""

    capture: pytest.CaptureFixture

    def call(self, *words):
        self.capture.readouterr()
        code = main([str(word) for word in words])
        return code, *self.capture.readouterr()

    def text(self, *words):
        code, out, err = self.call(*words)
        assert code == 0, err
        return out

    def __call__(self, *words):
        return json.loads(self.text(*words, "--json"))

    def fails(self, *words):
        code, out, err = self.call(*words)
        assert code != 0, out
        return err


@pytest.fixture(scope="session")
def shared_work(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        sharing.share_built_days(patch, tmp_path_factory)
        sharing.share_validation(patch)
        yield


@pytest.fixture
def acq(tmp_path, monkeypatch, capfd, request, shared_work):
    monkeypatch.chdir(tmp_path)
    if not request.node.get_closest_marker("charts"):
        sharing.skip_chart_layout(monkeypatch)
    return Command(capfd)


@pytest.fixture
def project(tmp_path, acq):
    """A folder with a small log, and settings that skip training. Yields a way to add settings."""
    delivery_log().to_csv(tmp_path / "log.csv", index=False)

    def configure(*lines):
        text = "\n".join(['input.path = "log.csv"', 'model.kind = "none"', *lines])
        (tmp_path / "acq.toml").write_text(text)

    configure()
    return configure


@pytest.fixture
def server(tmp_path):
    with servers.RedisServer(tmp_path / "server") as running:
        yield running


@pytest.fixture
def redis(server):
    with connect(server.url) as client:
        yield client


@pytest.fixture(scope="session")
def s3_server():
    with metered_bucket() as server:
        yield server


@pytest.fixture
def bucket(s3_server, tmp_path, monkeypatch):
    """The URL of an empty place on S3."""
    for name, value in (login() | {"XDG_CACHE_HOME": str(tmp_path / "cache")}).items():
        monkeypatch.setenv(name, value)
    s3_server.empty()
    return s3_server.url(tmp_path.name)


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as url:
        yield url
