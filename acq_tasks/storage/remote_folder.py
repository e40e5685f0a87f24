"""One artifact on S3: a plain object for each file, and an index that lists them.

An object is named by its content, so none is ever overwritten with another. The index is written
last, and S3 replaces an object atomically. So whatever crashes or runs at the same time, a reader
gets one writer's whole folder.
"""

import json
import shutil
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path, PurePath

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json
from acq_tasks.core.threads import each_of
from acq_tasks.storage.bucket import REQUESTS_AT_ONCE, Bucket, cleaning_up
from acq_tasks.storage.fetching import (
    Stored,
    fetched,
    file_sizes,
    folder_lock,
    read_index,
    write_index,
)
from acq_tasks.storage.files import FORMAT, file_digest
from acq_tasks.upgrades import archives

INDEX_OBJECT = "index.json"
#: A record up to this size also travels in the index, which saves a request.
_INLINE_BYTES = 32_768
#: For this long, an object that the index does not list may be another writer's.
_UPLOAD_TIME = timedelta(hours=1)


@dataclass(frozen=True)
class RemoteFolder:
    bucket: Bucket
    key: str
    cache: Path  #: Its folder on this machine

    def pull(self) -> None:
        """Make the cached folder list the same files as S3 does, or remove it if S3 has none."""
        self.mirror_index(self.index())

    def mirror_index(self, index: Json | None) -> None:
        """The second half of ``pull``, for an ``index`` that has just been read."""
        if index is None:
            if archives.unpack(self.bucket, self.key, self.cache) or not self._is_cached():
                return
        elif self._is_current(index):
            return
        with folder_lock(self.cache):
            # A task on this machine may have stored a newer one meanwhile.
            index = self.index() if self._is_cached() else index
            if index is None or not self._is_current(index):
                shutil.rmtree(self.cache, ignore_errors=True)
                if index:
                    self._write_file_list(index, self.cache)

    def upload(self, folder: Path) -> Json:
        """Write the objects for the files in ``folder``, and return their index."""

        def send(path: Path) -> tuple[str, Json]:
            name = path.relative_to(folder).as_posix()
            stored = read_index(path.parent).get(path.name)
            if not stored or stored.url != self.bucket.url:
                stored = Stored("", "", fetched(path).stat().st_size, file_digest(path))
            about: Json = {"size": stored.size, "digest": stored.digest}
            if path.suffix == ".json" and stored.size <= _INLINE_BYTES:
                about["text"] = fetched(path).read_text(encoding="utf-8")
            key = f"{self.key}/{stored.digest}/{name}"
            if not stored.key:
                self.bucket.upload(path, key)
            elif stored.key != key:
                self.bucket.copy(stored.key, key)
            return name, about

        paths = [own / name for own in (folder, *folder.glob("*/")) for name in file_sizes(own)]
        files = each_of(send, [path for path in paths if not path.is_dir()], REQUESTS_AT_ONCE)
        return {"format": 2, "files": dict(files)}

    def commit(self, index: Json, folder: Path) -> None:
        """Make the uploaded ``folder`` the artifact, and delete the objects of earlier ones."""
        self.bucket.write(f"{self.key}/{INDEX_OBJECT}", json.dumps(index).encode())
        for inner, files in self._by_folder(index).items():
            write_index(folder / inner, files)
        with cleaning_up(self.key):
            self._delete_unlisted(index)

    def _delete_unlisted(self, index: Json) -> None:
        listed = {f"{about['digest']}/{name}" for name, about in index["files"].items()}
        found = self.bucket.entries(self.key, deep=True)
        for name in found.keys() - {INDEX_OBJECT, *listed} if INDEX_OBJECT in found else ():
            if found[name].is_file and found[name].mtime < found[INDEX_OBJECT].mtime - _UPLOAD_TIME:
                self.bucket.delete(f"{self.key}/{name}")

    def adopt(self) -> None:
        """Upload the cached folder, if S3 has never had this artifact."""
        if not (self._is_cached() or archives.is_unpacked(self.cache)):
            self.pull()
        if not (self._is_cached() or archives.is_unpacked(self.cache)) and file_sizes(self.cache):
            self.commit(self.upload(self.cache), self.cache)

    def delete(self) -> None:
        """The index goes first, so that an interruption leaves no part of an artifact."""
        for key in (self.key + archives.SUFFIX, f"{self.key}/{INDEX_OBJECT}"):
            self.bucket.delete(key)
        self.bucket.delete(self.key, folder=True)

    def index(self) -> Json | None:
        index: Json | None = self.bucket.read_json(f"{self.key}/{INDEX_OBJECT}")
        if index and index["format"] > FORMAT:
            raise InputError(f"{self.key} was written by a newer ACQ. Upgrade ACQ.")
        return index

    def _is_cached(self) -> bool:
        indexes = map(read_index, (self.cache, *self.cache.glob("*/")))
        return any(each.url == self.bucket.url for index in indexes for each in index.values())

    def _is_current(self, index: Json) -> bool:
        return all(
            read_index(self.cache / inner) == files
            and file_sizes(self.cache / inner).items() >= {(n, s.size) for n, s in files.items()}
            for inner, files in self._by_folder(index).items()
        )

    def _write_file_list(self, index: Json, folder: Path) -> None:
        for inner, files in self._by_folder(index).items():
            (folder / inner).mkdir(parents=True, exist_ok=True)
            for name in files:
                if text := index["files"][PurePath(inner, name).as_posix()].get("text"):
                    (folder / inner / name).write_text(text, encoding="utf-8")
            write_index(folder / inner, files)

    def _by_folder(self, index: Json) -> dict[PurePath, dict[str, Stored]]:
        found: dict[PurePath, dict[str, Stored]] = {}
        for name, about in index["files"].items():
            path, key = PurePath(name), f"{self.key}/{about['digest']}/{name}"
            if ".." in path.parts or path.is_absolute():
                raise InputError(f"{self.key} lists the file {name}. Rerun the stage that made it.")
            stored = Stored(self.bucket.url, key, about["size"], about["digest"])
            found.setdefault(path.parent, {})[path.name] = stored
        return found
