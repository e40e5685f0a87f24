"""Read what format 1 left on S3: one tar object for each artifact and each event."""

import shutil
import tarfile
import tempfile
from pathlib import Path

from acq_tasks.core.errors import UnavailableError
from acq_tasks.storage.artifacts import folder_lock
from acq_tasks.storage.bucket import Bucket

SUFFIX = ".tar"
_MARK = ".archive"


def is_unpacked(folder: Path) -> bool:
    return (folder / _MARK).exists()


def unpack(bucket: Bucket, key: str, target: Path) -> bool:
    """Replace ``target`` with what its archive holds, and return whether it has an archive."""
    listed = [each for each in bucket.objects(key + SUFFIX) if each.key == key + SUFFIX]
    if not listed:
        return False
    etag = listed[0].etag
    with folder_lock(target):
        if is_unpacked(target) and (target / _MARK).read_text() == etag:
            return True
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as name:
            scratch = Path(name)
            bucket.download(key + SUFFIX, scratch / SUFFIX, etag)
            try:
                with tarfile.open(scratch / SUFFIX) as archive:
                    archive.extractall(scratch, filter="data")
            except tarfile.TarError as error:
                raise UnavailableError(
                    f"{key}{SUFFIX} in {bucket.url} is damaged: {error}. Delete it, and rerun its "
                    "day."
                ) from None
            if (scratch / target.name).is_dir():
                (scratch / target.name / _MARK).write_text(etag)
                shutil.rmtree(target, ignore_errors=True)
            (scratch / target.name).replace(target)
    return True
