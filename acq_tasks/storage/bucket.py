"""The objects under an ``s3://`` URL, through boto3.

Each read is one request, so it gets one state of an object, even while that is being replaced.
"""

import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.storage.s3_client import check_options, s3_client

_CHUNK_BYTES = 1 << 22


class ListedObject(NamedTuple):
    key: str
    size: int
    etag: str  #: Changes whenever the content does
    modified: datetime


@dataclass(frozen=True)
class Bucket:
    url: str  #: Names the bucket, and has the options to connect with
    prefix: str = ""  #: Comes before every key
    purpose: str = "read"  #: Completes "Cannot ..." in an error

    @classmethod
    def for_artifacts(cls, url: str) -> Self:
        """Return the bucket whose keys are the paths below the URL's own."""
        check_options(url)
        folder = unquote(urlsplit(url).path).strip("/")
        return cls(url, folder and f"{folder}/", "exchange artifacts with")

    @property
    def name(self) -> str:
        return urlsplit(self.url).netloc

    def objects(self, start: str) -> list[ListedObject]:
        """List the objects whose keys begin with ``start``."""
        return [
            ListedObject(
                each["Key"][len(self.prefix) :], each["Size"], each["ETag"], each["LastModified"]
            )
            for page in self._pages(start)
            for each in page.get("Contents", [])
        ]

    def first_keys(self, start: str) -> list[str]:
        """List the first page of the keys that begin with ``start``."""
        with self._client() as client:
            page = client.list_objects_v2(Bucket=self.name, Prefix=self.prefix + start)
        return [each["Key"][len(self.prefix) :] for each in page.get("Contents", [])]

    def names(self, folder: str) -> set[str]:
        """List the names of the objects and the folders directly in ``folder``."""
        keys = []
        for page in self._pages(f"{folder}/", Delimiter="/"):
            keys += [each["Key"] for each in page.get("Contents", [])]
            keys += [each["Prefix"] for each in page.get("CommonPrefixes", [])]
        return {key.removeprefix(f"{self.prefix}{folder}/").rstrip("/") for key in keys} - {""}

    def read(self, key: str, span: range | None = None) -> bytes | None:
        """Return the object's bytes, or those in ``span``. Return None if it does not exist."""
        options = {"Range": f"bytes={span[0]}-{span[-1]}"} if span else {}
        with self._client() as client:
            body = self._body(client, key, **options)
            return None if body is None else bytes(body.read())

    def download(self, key: str, target: Path, etag: str | None = None) -> bool:
        """Write the object to a file, and return whether it exists. Fail if it lacks ``etag``."""
        with self._client() as client:
            if body := self._body(client, key, **({"IfMatch": etag} if etag else {})):
                with target.open("wb") as file:
                    shutil.copyfileobj(body, file, _CHUNK_BYTES)
            return body is not None

    def write(self, key: str, content: bytes) -> None:
        with self._client() as client:
            client.put_object(**self._address(key), Body=content)

    def upload(self, source: Path, key: str) -> None:
        """Upload a file. A large one goes in parts, which boto3 deletes if the upload fails."""
        with self._client() as client:
            client.upload_file(str(source), **self._address(key))

    def copy(self, source: str, key: str) -> None:
        """Copy an object within the store, so that no byte passes through this machine."""
        with self._client() as client:
            client.copy_object(CopySource=self._address(source), **self._address(key))

    def delete(self, key: str) -> None:
        with self._client() as client:
            client.delete_object(**self._address(key))

    def _address(self, key: str) -> dict[str, str]:
        return {"Bucket": self.name, "Key": self.prefix + key}

    def _pages(self, start: str, **options: str) -> list[Any]:
        with self._client() as client:
            listing = client.get_paginator("list_objects_v2")
            return list(listing.paginate(Bucket=self.name, Prefix=self.prefix + start, **options))

    def _body(self, client: Any, key: str, **options: str) -> Any:
        try:
            return client.get_object(**self._address(key), **options)["Body"]
        except client.exceptions.NoSuchKey:
            return None

    @contextmanager
    def _client(self) -> Iterator[Any]:
        """Yield the client, and turn its errors into ones that name a cure."""
        from boto3.exceptions import Boto3Error
        from botocore import UNSIGNED
        from botocore.exceptions import BotoCoreError, ClientError

        place, client = self.url.partition("?")[0], None
        try:
            yield (client := s3_client(self.url))
        except (Boto3Error, BotoCoreError, ClientError) as error:
            is_anonymous = client and client.meta.config.signature_version is UNSIGNED
            if is_anonymous and "AccessDenied" in str(error):
                raise InputError(
                    f"No credentials were found for {place}. Set AWS_ACCESS_KEY_ID and "
                    "AWS_SECRET_ACCESS_KEY, or use another of AWS's usual sources."
                ) from None
            raise UnavailableError(
                f"Cannot {self.purpose} {place}: {error}. Check that the bucket exists, and that "
                "the AWS credentials may list and use it. A store without TLS needs scheme=http "
                "in the URL. If an object was being replaced, try again."
            ) from None


class ObjectFile(io.RawIOBase):
    """A seekable file that fetches only the bytes that are read. Its object must never change."""

    def __init__(self, bucket: Bucket, key: str, size: int) -> None:
        self._bucket, self._key, self._size, self._position = bucket, key, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        self._position = origin + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        end = self._size if size < 0 else min(self._position + size, self._size)
        span = range(self._position, end)
        content = self._bucket.read(self._key, span) if span else b""
        if content is None or len(content) != len(span):
            raise gone(self._bucket.url, self._key)
        self._position += len(content)
        return content


def gone(url: str, key: str) -> UnavailableError:
    return UnavailableError(
        f"{key} has been replaced, damaged or removed in {url}. Try again; if it is still so, "
        "rerun the stage that made it."
    )
