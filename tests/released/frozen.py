"""A frozen release's files, and the home and Redis that it left."""

import json
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

#: Worked out anew for any stored run: the age by the clock, and the others by today's method.
RESTATED = {"age_hours", "reason", "warnings", "predicted_uplift_low", "predicted_uplift_high"}


@dataclass(frozen=True)
class Release:
    commit: str

    @property
    def folder(self):
        return Path(__file__).parent / self.commit

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    @property
    def answers(self):
        return self.read("answers")["commands"]

    @property
    def live(self):
        return self.answers["status"]["version"]

    @property
    def withdrawn(self):
        return self.answers["status"]["releasable"][0]

    @property
    def last_day(self):
        return f"{self.withdrawn[:4]}-{self.withdrawn[4:6]}-{self.withdrawn[6:8]}"

    def unpack(self, redis):
        with tarfile.open(self.folder / "project.tar.gz") as archive:
            archive.extractall(filter="data")
        for key, value in self.read("redis").items():
            redis.hset(key, mapping=value) if isinstance(value, dict) else redis.sadd(key, *value)


FORMAT_1, FORMAT_2 = Release("a155110"), Release("5e6e7c9")


def only_released_keys(found, released, restated=()):
    """Later releases may add keys, at any depth."""
    if isinstance(released, dict):
        return {
            key: value if key in restated else only_released_keys(found[key], value, restated)
            for key, value in released.items()
        }
    if isinstance(released, list):
        return [only_released_keys(*both, restated) for both in zip(found, released, strict=True)]
    return pytest.approx(found, rel=1e-6) if isinstance(found, float) else found
