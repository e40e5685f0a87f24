"""The former names of what is now in ``artifacts``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from acq_tasks.storage import artifacts
from acq_tasks.storage.bucket import Bucket, ObjectFile

fetched, present, file_sizes = artifacts.local_path, artifacts.file_exists, artifacts.file_sizes
link_files, link_or_copy = artifacts.link_files, artifacts.link_file
remote_location = artifacts._unfetched


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    stored = remote_location(path)
    yield ObjectFile(Bucket.for_artifacts(stored.url), stored.key, stored.size) if stored else path
