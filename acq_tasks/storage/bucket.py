"""The objects under an ``s3://`` URL, through Arrow's filesystem."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.core.progress import log
from acq_tasks.storage.s3_options import abort_uploads, open_store

#: Requests that wait for the network side by side
REQUESTS_AT_ONCE = 16
_CHUNK_BYTES = 1 << 24
_READ_ATTEMPTS = 10


class Bucket:
    """A key is a path below the URL."""

    def __init__(self, url: str) -> None:
        self.url = url

    def entries(self, folder: str, deep: bool = False) -> dict[str, Any]:
        """Arrow's ``FileInfo`` of each object and folder, by its path below ``folder``."""
        from pyarrow import fs

        with self._at(folder) as (store, path):
            found = store.get_file_info(fs.FileSelector(path, allow_not_found=True, recursive=deep))
        return {entry.path[len(path) + 1 :]: entry for entry in found}

    @contextmanager
    def opened(self, key: str) -> Iterator[Any]:
        """A file whose reads fetch only the bytes asked for; None if there is no such object."""
        with self._at(key) as (store, path):
            file = None
            with suppress(FileNotFoundError):
                file = store.open_input_file(path)
            yield file

    def read(self, key: str) -> bytes | None:
        with self.opened(key) as file:
            return None if file is None else bytes(file.read())

    def read_json(self, key: str) -> Any:
        """The object's value, or None if there is no such object.

        Arrow asks for an object's size, and then for that many bytes. If it is replaced in between,
        they are only a part of it, which never parses. So it is read again.
        """
        for attempt in range(_READ_ATTEMPTS):
            with suppress(ValueError):
                content = self.read(key)
                return None if content is None else json.loads(content)
            time.sleep(0.02 * attempt)
        raise UnavailableError(
            f"{key} in {self.url} is damaged, or keeps being replaced. Try again. If it is still "
            "so, delete it and rerun the stage that made it."
        )

    def download(self, key: str, target: Path) -> bool:
        with self.opened(key) as file:
            if file is not None:
                with target.open("wb") as local:
                    while chunk := file.read_buffer(_CHUNK_BYTES):
                        local.write(chunk)
            return file is not None

    def write(self, key: str, content: bytes) -> None:
        with self._writing(key) as (store, path), store.open_output_stream(path, None) as file:
            file.write(content)

    def upload(self, source: Path, key: str) -> None:
        from pyarrow import fs

        with self._writing(key) as (store, path):
            fs.copy_files(str(source.absolute()), path, destination_filesystem=store)

    def copy(self, source: str, key: str) -> None:
        """Within the store, so no byte passes through this machine."""
        with self._at(source) as (_, origin), self._at(key) as (store, path):
            store.copy_file(origin, path)

    def delete(self, key: str, folder: bool = False) -> None:
        with self._at(key) as (store, path), suppress(FileNotFoundError):
            (store.delete_dir if folder else store.delete_file)(path)

    @contextmanager
    def _writing(self, key: str) -> Iterator[tuple[Any, str]]:
        with self._at(key) as (store, path):
            try:
                yield store, path
            except OSError:
                abort_uploads(self.url, path)
                raise

    @contextmanager
    def _at(self, key: str) -> Iterator[tuple[Any, str]]:
        store, prefix = _filesystem(self.url, os.getpid())
        try:
            yield store, f"{prefix.rstrip('/')}/{key}"
        except OSError as error:
            raise _unavailable(self.url, error) from None


@contextmanager
def cleaning_up(what: object) -> Iterator[None]:
    """For deleting what nothing needs any more. A failure wastes space, and so only warns."""
    try:
        yield
    except OSError as error:
        log.warning("Could not clean up %s, which only wastes space. %s", what, error)


@cache
def _filesystem(url: str, process: int) -> Any:
    """One for each ``process``, since connections do not survive a fork."""
    from pyarrow import ArrowInvalid

    try:
        return open_store(url)
    except ArrowInvalid as error:
        raise InputError(f"{error}. Write artifacts_url as s3://bucket/prefix.") from None
    except OSError as error:
        raise _unavailable(url, error) from None


def _unavailable(url: str, error: OSError) -> UnavailableError:
    return UnavailableError(
        f"Cannot exchange artifacts with {url}: {error}. Check that the bucket exists, the AWS "
        "credentials, and the free space here. A store without TLS needs scheme=http in the URL."
    )
