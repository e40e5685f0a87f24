"""The objects under an ``s3://`` URL, through Arrow's filesystem."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from acq_tasks.core.errors import InputError, UnavailableError

#: Requests that wait for the network side by side
REQUESTS_AT_ONCE = 16
_CHUNK_BYTES = 1 << 24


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

    def download(self, key: str, target: Path) -> bool:
        with self.opened(key) as file:
            if file is not None:
                with target.open("wb") as local:
                    while chunk := file.read_buffer(_CHUNK_BYTES):
                        local.write(chunk)
            return file is not None

    def write(self, key: str, content: bytes) -> None:
        with self._at(key) as (store, path), store.open_output_stream(path, None) as file:
            file.write(content)

    def upload(self, source: Path, key: str) -> None:
        from pyarrow import fs

        with self._at(key) as (store, path):
            fs.copy_files(str(source.absolute()), path, destination_filesystem=store)

    def copy(self, source: str, key: str) -> None:
        """Within the store, so no byte passes through this machine."""
        with self._at(source) as (_, origin), self._at(key) as (store, path):
            store.copy_file(origin, path)

    def delete(self, key: str, folder: bool = False) -> None:
        with self._at(key) as (store, path), suppress(FileNotFoundError):
            (store.delete_dir if folder else store.delete_file)(path)

    @contextmanager
    def _at(self, key: str) -> Iterator[tuple[Any, str]]:
        store, prefix = _filesystem(self.url, os.getpid())
        try:
            yield store, f"{prefix.rstrip('/')}/{key}"
        except OSError as error:
            raise _unavailable(self.url, error) from None


@cache
def _filesystem(url: str, process: int) -> Any:
    """One for each ``process``, since connections do not survive a fork."""
    from pyarrow import ArrowInvalid, fs

    try:
        return fs.FileSystem.from_uri(url)
    except ArrowInvalid as error:
        raise InputError(f"{error}. Write artifacts_url as s3://bucket/prefix.") from None
    except OSError as error:
        raise _unavailable(url, error) from None


def _unavailable(url: str, error: OSError) -> UnavailableError:
    return UnavailableError(
        f"Cannot exchange artifacts with {url}: {error}. Check that the bucket exists, the AWS "
        "credentials, and the free space here."
    )
