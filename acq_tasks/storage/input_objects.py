"""Input files on S3."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

from acq_tasks.storage.bucket import Bucket, gone
from acq_tasks.storage.input_files import HIDDEN, InputFile, Listing

_SCRATCH_FOLDER = re.compile(r"_temporary|\.spark-staging|\.hive-staging")


@dataclass(frozen=True)
class S3Object:
    url: str  #: Of the location that it was found under, with its options
    path: PurePath  #: The bucket, and then the key
    version: str  #: Its ETag
    modified: float

    @property
    def location(self) -> str:
        return f"s3://{self.path}" + "".join(self.url.partition("?")[1:])

    @contextmanager
    def local(self) -> Iterator[Path]:
        """Download it. If it has been replaced since it was listed, that is an error to retry."""
        with tempfile.TemporaryDirectory(prefix="acq-") as scratch:
            copy = Path(scratch, *(part for part in self.path.parts if part != ".."))
            copy.parent.mkdir(parents=True)
            if not Bucket(self.url).download(self._key, copy, self.version):
                raise gone(self.url, self._key)
            yield copy

    def is_parquet(self) -> bool:
        return Bucket(self.url).read(self._key, range(4)) == b"PAR1"

    @property
    def _key(self) -> str:
        return str(self.path).partition("/")[2]


def list_objects(url: str, ignored: Sequence[str]) -> Listing:
    """List the objects that ``url`` names, or that lie under it. It may hold the wildcard ``*``."""
    pattern = _path(url)
    fixed = str(pattern).partition("*")[0]
    base = PurePath(fixed.rpartition("/")[0]) if "*" in str(pattern) else pattern
    bucket, _, prefix = fixed.partition("/")
    entries = Bucket(url).objects(prefix)
    every = {
        (path := PurePath(bucket, entry.key)): S3Object(
            url, path, entry.etag, entry.modified.timestamp()
        )
        for entry in entries
        if not entry.key.endswith("/")
    }
    if pattern in every:
        return Listing({pattern.name: every[pattern]}, is_one_file=True)
    unfinished = _unfinished_folders([o for path, o in every.items() if path.is_relative_to(base)])
    left_out = {*unfinished, *(p for p in map(_path, ignored) if not base.is_relative_to(p))}
    sized = {PurePath(bucket, entry.key) for entry in entries if entry.size}
    objects: dict[str, InputFile] = {
        str(path.relative_to(base)): each
        for path, each in sorted(every.items())
        if path in sized
        and left_out.isdisjoint((path, *path.parents))
        and not any(map(HIDDEN.match, path.relative_to(base).parts))
        and any(
            fnmatchcase(str(part), str(pattern).replace("[", "[[]"))
            for part in (path, *path.parents)
        )
    }
    return Listing(objects, unfinished)


def _unfinished_folders(objects: Sequence[S3Object]) -> list[PurePath]:
    """Find the folders that are still being written.

    Spark and Hadoop write into a scratch folder, move the files out, and then add _SUCCESS. So a
    folder is unfinished while its scratch folder is newer than that marker, and while it lacks the
    marker that an earlier folder beside it has.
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
