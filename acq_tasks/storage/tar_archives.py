"""Read what release 0.1 (home format 1) left on S3: one tar object for each folder or file."""

import shutil
import tarfile
import tempfile
from pathlib import Path

from acq_tasks.core.errors import UnavailableError
from acq_tasks.storage.artifacts import folder_lock
from acq_tasks.storage.bucket import Bucket

SUFFIX = ".tar"
#: In an unpacked folder, this file holds the ETag of its archive.
_MARK = ".archive"


def is_unpacked(folder: Path) -> bool:
    return (folder / _MARK).exists()


def unpack(bucket: Bucket, key: str, target: Path) -> bool:
    """Replace ``target`` with what the archive for ``key`` holds. Return False if there is none."""
    listed = [each for each in bucket.objects(key + SUFFIX) if each.key == key + SUFFIX]
    if not listed:
        return False
    etag = listed[0].etag
    with folder_lock(target):
        if is_unpacked(target) and (target / _MARK).read_text() == etag:
            return True
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as name:
            scratch = Path(name)
            bucket.download(key + SUFFIX, scratch / "download.tar", etag)
            try:
                with tarfile.open(scratch / "download.tar") as archive:
                    archive.extractall(scratch, filter="data")
            except tarfile.TarError as error:
                raise UnavailableError(
                    f"{key}{SUFFIX} in {bucket.url} is damaged: {error}. Delete it, and rerun its "
                    "day."
                ) from None
            # An artifact is a folder. An event of the history is a single file, and never changes.
            if (scratch / target.name).is_dir():
                (scratch / target.name / _MARK).write_text(etag)
                shutil.rmtree(target, ignore_errors=True)
            (scratch / target.name).replace(target)
    return True
