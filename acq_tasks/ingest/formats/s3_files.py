"""Input files on S3. They are read through boto3, which, unlike Arrow, gives each one's ETag."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.storage.s3_options import boto_client

_SCRATCH_FOLDER = re.compile(r"_temporary|\.spark-staging|\.hive-staging")


@dataclass(frozen=True)
class S3Object:
    url: str  #: Of the location that it was found under, with its options
    path: PurePath  #: The bucket, and then the key
    version: str  #: Its ETag
    modified: float

    @contextmanager
    def local(self) -> Iterator[Path]:
        """Download it. If it has been replaced since it was listed, that is an error to retry."""
        with tempfile.TemporaryDirectory(prefix="acq-") as scratch:
            copy = Path(scratch, *(part for part in self.path.parts if part != ".."))
            copy.parent.mkdir(parents=True)
            with self._body() as body, copy.open("wb") as file:
                shutil.copyfileobj(body, file)
            yield copy

    def is_parquet(self) -> bool:
        with self._body(Range="bytes=0-3") as body:
            return bool(body.read() == b"PAR1")

    @contextmanager
    def _body(self, **options: str) -> Iterator[Any]:
        bucket, _, key = str(self.path).partition("/")
        with _client(self.url) as client:
            yield client.get_object(Bucket=bucket, Key=key, IfMatch=self.version, **options)["Body"]


@dataclass(frozen=True)
class Listed:
    objects: dict[str, S3Object]  #: By their paths below the location
    unfinished: list[PurePath]
    single: S3Object | None = None  #: If the URL names one object


def list_objects(url: str, ignored: Sequence[str]) -> Listed:
    """The objects that ``url`` names, or that lie under it. It may hold the wildcard ``*``."""
    pattern = _path(url)
    fixed = str(pattern).partition("*")[0]
    base = PurePath(fixed.rpartition("/")[0]) if "*" in str(pattern) else pattern
    bucket, _, prefix = fixed.partition("/")
    with _client(url) as client:
        pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        entries = [entry for page in pages for entry in page.get("Contents", [])]
    every = {
        (path := PurePath(bucket, entry["Key"])): S3Object(
            url, path, entry["ETag"], entry["LastModified"].timestamp()
        )
        for entry in entries
        if not entry["Key"].endswith("/")
    }
    if pattern in every:
        return Listed({}, [], every[pattern])
    unfinished = _unfinished_folders([o for path, o in every.items() if path.is_relative_to(base)])
    left_out = {*unfinished, *(p for p in map(_path, ignored) if not base.is_relative_to(p))}
    sized = {PurePath(bucket, entry["Key"]) for entry in entries if entry["Size"]}
    objects = {
        str(path.relative_to(base)): each
        for path, each in sorted(every.items())
        if path in sized
        and left_out.isdisjoint((path, *path.parents))
        and any(
            fnmatchcase(str(own), str(pattern).replace("[", "[[]")) for own in (path, *path.parents)
        )
    }
    return Listed(objects, unfinished)


def _unfinished_folders(objects: Sequence[S3Object]) -> list[PurePath]:
    """Spark and Hadoop write into a scratch folder, move the files out, and then add _SUCCESS.

    So a folder is unfinished while its scratch folder is newer than that marker, and while it lacks
    the marker that an earlier folder beside it has.
    """
    done = {each.path.parent: each.modified for each in objects if each.path.name == "_SUCCESS"}
    last_done = {folder.parent: folder for folder in sorted(done)}
    unfinished = set()
    for each in objects:
        for folder in each.path.parents:
            if _SCRATCH_FOLDER.match(folder.name):
                if each.modified > done.get(folder.parent, 0):
                    unfinished.add(folder.parent)
            elif "=" in folder.name and folder > last_done.get(folder.parent, folder):
                unfinished.add(folder)
    return sorted(unfinished)


def _path(url: str) -> PurePath:
    return PurePath(url.removeprefix("s3://").partition("?")[0])


@contextmanager
def _client(url: str) -> Iterator[Any]:
    from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

    place = f"s3://{_path(url)}"
    try:
        yield boto_client(url, os.getpid())
    except NoCredentialsError:
        raise InputError(
            f"No credentials were found for {place}. Set AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or use another of AWS's usual sources."
        ) from None
    except (BotoCoreError, ClientError) as error:
        raise UnavailableError(
            f"Cannot read {place}: {error}. Check that the bucket exists, and that the credentials "
            "have s3:ListBucket and s3:GetObject. A store without TLS needs scheme=http in the "
            "URL. If an object was being replaced, try again."
        ) from None
