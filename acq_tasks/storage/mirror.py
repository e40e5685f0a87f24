"""Mirror the home to S3, if ``artifacts_url`` is set.

S3 then holds the truth, and the home is this machine's cache of it. Without that setting, every
method here works on the home alone. An *artifact* is a folder that is replaced whole.
"""

import json
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.threads import each_of
from acq_tasks.storage.bucket import REQUESTS_AT_ONCE, Bucket, cleaning_up
from acq_tasks.storage.fetching import (
    INDEX,
    folder_lock,
)
from acq_tasks.storage.remote_folder import RemoteFolder
from acq_tasks.storage.replacing import replacing_file, replacing_folder
from acq_tasks.storage.shard_indexes import shard_indexes
from acq_tasks.upgrades import archives

_CACHE_SECONDS = 3 * 86_400
#: Fewer shards than this take no more requests one by one.
_FEWEST_LISTED = 3


class Mirror:
    """Every method takes paths under the home."""

    def __init__(self, settings: Settings) -> None:
        self._home = settings.home
        self.bucket = Bucket(settings.artifacts_url) if settings.artifacts_url else None

    def names(self, parent: Path) -> set[str]:
        """What is in ``parent``, here or on S3."""
        return {path.name for path in parent.glob("[!.]*")} | self.remote_names(parent)

    def remote_names(self, parent: Path) -> set[str]:
        objects = self.bucket.entries(self._key(parent)) if self.bucket else {}
        return {name.removesuffix(archives.SUFFIX) for name in objects}

    def pull(self, *folders: Path) -> None:
        """Refresh these artifacts' file lists and small JSON files. Large ones come on demand."""
        if self.bucket:
            each_of(lambda folder: self._remote(folder).pull(), folders, REQUESTS_AT_ONCE)

    def pull_shards(self, folders: Sequence[Path]) -> None:
        """Like ``pull``, for all the folders ``<stage>.<shard>`` of one stage."""
        if not self.bucket or len(folders) < _FEWEST_LISTED:
            return self.pull(*folders)
        remotes = [self._remote(folder) for folder in folders]
        for remote, index in zip(remotes, shard_indexes(remotes), strict=True):
            remote.mirror_index(index)

    @contextmanager
    def storing(self, target: Path) -> Iterator[Path]:
        """Yield an empty folder that replaces ``target`` if the block succeeds."""
        with ExitStack() as lock, replacing_folder(target) as aside:
            yield aside
            if self.bucket:
                index = self._remote(target).upload(aside)
                lock.enter_context(folder_lock(target))
                self._remote(target).commit(index, aside)

    def adopt(self, parent: Path) -> None:
        """Upload the artifacts that a home made before it was given this bucket."""
        for folder in parent.glob("[!.]*/") if self.bucket else ():
            self._remote(folder).adopt()

    def remove(self, path: Path) -> None:
        """Delete an artifact, or a folder of them, here and on S3."""
        shutil.rmtree(path, ignore_errors=True)
        if self.bucket:
            self._remote(path).delete()

    def discard(self, path: Path) -> None:
        """Like ``remove``, for what may as well stay if it cannot be deleted."""
        with cleaning_up(path):
            self.remove(path)

    def pull_file(self, path: Path) -> None:
        """Download a single file that belongs to no artifact, if S3 has it."""
        if (content := self._read(path)) is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing_file(path) as aside:
                aside.write_bytes(content)

    def pull_listed_file(self, path: Path) -> None:
        """Like ``pull_file``, for one that ``remote_names`` has shown to exist."""
        self.pull_file(path)
        if self.bucket and not path.exists():
            archives.unpack(self.bucket, self._key(path), path)

    def push_file(self, path: Path) -> None:
        if self.bucket:
            self.bucket.write(self._key(path), path.read_bytes())

    def free_cache(self) -> None:
        """Delete local copies of tables and arrays after three days. S3 still has them."""
        for folder, _, names in os.walk(self._home) if self.bucket else ():
            for path in (Path(folder, name) for name in names if INDEX in names):
                with suppress(FileNotFoundError):
                    if (
                        path.suffix != ".json"
                        and path.stat().st_mtime < time.time() - _CACHE_SECONDS
                    ):
                        path.unlink()

    def _read(self, path: Path) -> bytes | None:
        """Records are replaced in place, so each is read in one request, which cannot be torn."""
        if self.bucket is None:
            return None
        if path.suffix != ".json":
            return self.bucket.read(self._key(path))
        record = self.bucket.read_json(self._key(path))
        return None if record is None else json.dumps(record).encode()

    def _key(self, path: Path) -> str:
        return path.relative_to(self._home).as_posix()

    def _remote(self, folder: Path) -> RemoteFolder:
        assert self.bucket
        return RemoteFolder(self.bucket, self._key(folder), folder)
