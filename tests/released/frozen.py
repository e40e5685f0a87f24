"""A frozen release's files, and the home and Redis that it left."""

import json
import tarfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import boto3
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
        self.fill(redis, "redis")

    def fill(self, redis, name):
        for key, value in self.read(name).items():
            redis.hset(key, mapping=value) if isinstance(value, dict) else redis.sadd(key, *value)


RELEASES = FORMAT_1, FORMAT_2, FORMAT_3 = Release("a155110"), Release("5e6e7c9"), Release("4f8e133")


def upload(url, objects):
    """Put objects below an ``artifacts_url``, without the code under test."""
    place = urlsplit(url)
    endpoint = "http://" + dict(parse_qsl(place.query))["endpoint_override"]
    client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    for key, body in objects.items():
        client.put_object(Bucket=place.netloc, Key=f"{place.path[1:]}/{key}", Body=body)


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
