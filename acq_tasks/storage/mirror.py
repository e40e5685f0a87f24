"""Keep artifacts on S3, with the home as this machine's copy. Without S3, it does nothing.

Each artifact (a stage's folder, a day of the log, a version, an event) is one tar object, because
S3 replaces one object atomically and has no rename. A mark under the home holds the ETag and the
local stamp of the last exchange, so only what changed moves.
"""

import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.storage.files import locked, read_record, replacing_folder, write_record

_SUFFIX = ".tar"


class Mirror:
    """Every method takes a path under the home."""

    def __init__(self, settings: Settings) -> None:
        self._home, self._url = settings.home, settings.artifacts_url
        self._store: Any = None
        self._prefix = ""

    def names(self, parent: Path) -> set[str]:
        """What is in ``parent``, here or on S3."""
        names = {path.name for path in parent.glob("[!.]*")}
        if self._url:
            with self._connected():
                names |= {name.removesuffix(_SUFFIX) for name in self._listing(parent)}
        return names

    def pull(self, parent: Path, only: str | None = None) -> None:
        if not self._url:
            return
        with self._connected():
            for name in self._listing(parent):
                path = parent / name.removesuffix(_SUFFIX)
                if name.endswith(_SUFFIX) and only in (None, path.name):
                    self._download(path)

    def push(self, parent: Path) -> None:
        if not self._url:
            return
        with self._connected():
            for path in parent.glob("[!.]*"):
                if self._mark(path).get("stamp") != _stamp(path):
                    self._upload(path)

    def remove(self, path: Path) -> None:
        """Delete an artifact, or a folder of them, here and on S3."""
        shutil.rmtree(path, ignore_errors=True)
        if self._url:
            with self._connected():
                if self._listing(path):
                    self._store.delete_dir(self._key(path))
                with suppress(FileNotFoundError):
                    self._store.delete_file(self._key(path) + _SUFFIX)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        from pyarrow import ArrowInvalid, fs

        try:
            if self._store is None:
                self._store, self._prefix = fs.FileSystem.from_uri(self._url)
            with locked(self._home / ".mirror" / "lock"):
                yield
        except ArrowInvalid as error:
            raise InputError(f"{error}. Write artifacts_url as s3://bucket/prefix.") from None
        except (OSError, tarfile.TarError) as error:
            raise UnavailableError(
                f"Cannot exchange artifacts with {self._url}: {error}. Check that the bucket "
                "exists, the AWS credentials, and the free space here."
            ) from None

    def _key(self, path: Path) -> str:
        return f"{self._prefix.rstrip('/')}/{path.relative_to(self._home)}"

    def _listing(self, parent: Path) -> list[str]:
        from pyarrow import fs

        found = self._store.get_file_info(fs.FileSelector(self._key(parent), allow_not_found=True))
        return [entry.base_name for entry in found]

    def _download(self, path: Path) -> None:
        with self._store.open_input_file(self._key(path) + _SUFFIX) as remote:
            etag = remote.metadata()["ETag"].decode()
            if path.exists() and self._mark(path).get("etag") == etag:
                return
            with self._scratch() as scratch:
                with tarfile.open(fileobj=remote, mode="r|", bufsize=1 << 24) as archive:
                    archive.extractall(scratch, filter="data")
                path.parent.mkdir(parents=True, exist_ok=True)
                if (scratch / path.name).is_file():
                    (scratch / path.name).replace(path)
                else:
                    with replacing_folder(path) as aside:
                        (scratch / path.name).replace(aside)
        self._remember(path, etag, _stamp(path))

    def _upload(self, path: Path) -> None:
        from pyarrow import fs

        key, stamp = self._key(path) + _SUFFIX, _stamp(path)
        with self._scratch() as scratch:
            with tarfile.open(scratch / "archive", "w") as archive:
                archive.add(path, path.name)
            fs.copy_files(str(scratch / "archive"), key, destination_filesystem=self._store)
        with self._store.open_input_file(key) as remote:
            self._remember(path, remote.metadata()["ETag"].decode(), stamp)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        for leftover in (self._home / ".mirror").glob("tmp*"):
            shutil.rmtree(leftover)
        with tempfile.TemporaryDirectory(dir=self._home / ".mirror") as folder:
            yield Path(folder)

    def _mark_file(self, path: Path) -> Path:
        return self._home / ".mirror" / "marks" / "+".join(path.relative_to(self._home).parts)

    def _mark(self, path: Path) -> dict[str, Any]:
        return read_record(self._mark_file(path)) or {}

    def _remember(self, path: Path, etag: str, stamp: list[int]) -> None:
        self._mark_file(path).parent.mkdir(exist_ok=True)
        write_record(self._mark_file(path), {"etag": etag, "stamp": stamp})


def _stamp(path: Path) -> list[int]:
    """Artifacts are replaced whole and never edited, so this changes whenever one does."""
    status = path.stat()
    return [status.st_ino, status.st_mtime_ns]
