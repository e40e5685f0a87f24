"""What was published, held, released and rolled back, and by whom: one record for each event.

Events are only ever added, each under its own name, so machines cannot lose each other's. On S3
one more object bundles them, and a new machine gets the history in a few requests.
"""

import json
import time
from collections.abc import Sequence
from datetime import UTC, datetime

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.threads import each_of
from acq_tasks.publishing.records import Event
from acq_tasks.storage.bucket import REQUESTS_AT_ONCE, Bucket
from acq_tasks.storage.files import FORMAT, read_record, write_record
from acq_tasks.storage.mirror import Mirror
from acq_tasks.storage.replacing import replacing_file

_BUNDLE = "history/bundle.json"


class History:
    def __init__(self, settings: Settings) -> None:
        self._root, self._mirror = settings.home / "history", Mirror(settings)

    def events(self) -> list[Event]:
        """Oldest first."""
        if self._mirror.bucket:
            self._pull(self._mirror.bucket)
        records = (read_record(self._root / name, FORMAT) for name in self._names())
        return [Event(**record) for record in records if record]

    def record(self, event: Event) -> None:
        self._root.mkdir(parents=True, exist_ok=True)
        if self._mirror.bucket:
            self._pull(self._mirror.bucket)
        # After the latest event, even if this machine's clock is behind another's.
        latest = max((int(name.removesuffix(".json")) for name in self._names()), default=0)
        path = self._root / f"{max(time.time_ns(), latest + 1)}.json"
        write_record(path, event.as_json(), version=3)
        if bucket := self._mirror.bucket:
            stored = self._pull(bucket)
            texts = {name: (self._root / name).read_text("utf-8") for name in self._names()}
            for name in texts.keys() - stored:
                self._mirror.push_file(self._root / name)
            bucket.write(_BUNDLE, json.dumps(texts).encode())

    def _names(self) -> list[str]:
        return sorted(path.name for path in self._root.glob("[0-9]*.json"))

    def _pull(self, bucket: Bucket) -> set[str]:
        """Fetch the events that this machine lacks. Returns the names of all those on S3."""
        names = {name for name in self._mirror.remote_names(self._root) if name[0].isdigit()}
        missing = names - set(self._names())
        bundle = (bucket.read_json(_BUNDLE) or {}) if missing else {}
        self._root.mkdir(parents=True, exist_ok=True)

        def pull(name: str) -> None:
            if name in bundle:
                with replacing_file(self._root / name) as aside:
                    aside.write_text(bundle[name], "utf-8")
            else:
                self._mirror.pull_listed_file(self._root / name)

        each_of(pull, list(missing), REQUESTS_AT_ONCE)
        return names


def last_change(events: Sequence[Event]) -> Event | None:
    """The latest event after which a version was live."""
    return next((event for event in reversed(events) if event.live), None)


def publication_of(events: Sequence[Event], version: str | None) -> Event | None:
    """The latest event that made ``version`` live by writing it."""
    writes = ("publish", "release", "restore")
    return next((e for e in reversed(events) if e.version == version and e.action in writes), None)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
