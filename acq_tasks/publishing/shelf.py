"""The plan of each version, kept under the home so that it outlives a rerun of its day."""

import hashlib
import re
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.publishing.records import Event, PlanTotals, StoredVersion
from acq_tasks.storage.files import (
    damaged_files,
    file_sizes,
    link_or_copy,
    locked,
    read_record,
    replacing_folder,
    write_record,
)
from acq_tasks.storage.mirror import Mirror

if TYPE_CHECKING:
    import pyarrow as pa

_PUBLISHED = ["account_id", "campaign_id", "unit_id", "photo_id", "quota", "arm"]
_NAME = re.compile(r"\d{8}-[0-9a-f]{8}")


class Shelf:
    def __init__(self, settings: Settings) -> None:
        self.root, self._events = settings.home / "versions", settings.home / "history"
        self._mirror, self._identity = (
            Mirror(settings),
            settings.home / "identity" / "deployment.json",
        )

    def add(self, day: date, plans: Sequence[Path], totals: PlanTotals) -> str:
        """Returns the version's name. It follows from the quotas, so a retry gets the same one."""
        name = f"{day:%Y%m%d}-{_content_digest(plans)[:8]}"
        with locked(self.root / ".lock"), replacing_folder(self.root / name) as aside:
            for shard, plan in enumerate(plans):
                link_or_copy(plan, aside / f"{shard:04}.parquet")
            write_record(
                aside / "version.json", {"day": day, **totals.as_json(), "files": file_sizes(aside)}
            )
        self._mirror.push(self.root)
        return name

    def about(self, name: str) -> StoredVersion:
        self._mirror.pull(self.root, only=name)
        record = read_record(self.root / name / "version.json") if _NAME.fullmatch(name) else None
        if record is None or damaged_files(self.root / name, record["files"]):
            raise InputError(
                f"Version {name} is not whole in {self.root}. Check its name, or rerun its day."
            )
        return StoredVersion(**record)

    def plans(self, name: str) -> Iterator["pa.Table"]:
        return _read(self.files(name))

    def files(self, name: str) -> list[Path]:
        """The plan of each shard, a row for each unit and photo."""
        return [self.root / name / file for file in self.about(name).files]

    def record(self, event: Event) -> None:
        """Add to the history of what was published, held, released and rolled back, and by whom."""
        self._events.mkdir(parents=True, exist_ok=True)
        write_record(self._events / f"{time.time_ns()}.json", event.as_json())
        self._mirror.push(self._events)

    def deployment(self) -> str:
        """The home's name for itself, made on first use."""
        self._mirror.pull(self._identity.parent)
        with locked(self._identity.with_name(".lock")):
            record = read_record(self._identity) or {"id": uuid.uuid4().hex}
            if not self._identity.exists():
                write_record(self._identity, record)
        self._mirror.push(self._identity.parent)
        return str(record["id"])

    def history(self) -> list[Event]:
        """Oldest first."""
        self._mirror.pull(self._events)
        events = map(read_record, sorted(self._events.glob("[0-9]*.json")))
        return [Event(**event) for event in events if event]


def version_day(name: str) -> date:
    with suppress(ValueError):
        if _NAME.fullmatch(name):
            return date.fromisoformat(name[:8])
    raise InputError(
        f"{name!r} is not a version. They look like 20260317-9f2c41aa; see `acq status`."
    )


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _read(plans: Sequence[Path]) -> Iterator["pa.Table"]:
    # Imported here, so that `acq status` and `acq rollback` start quickly.
    import pyarrow.parquet as pq

    for plan in plans:
        with pq.ParquetFile(plan) as file:
            yield file.read([name for name in _PUBLISHED if name in file.schema.names])


def _content_digest(plans: Sequence[Path]) -> str:
    """Column by column, so that it does not depend on where the shards are cut."""
    import numpy as np

    hashes = {name: (hashlib.sha256(), hashlib.sha256()) for name in _PUBLISHED}
    for plan in _read(plans):
        for name, (lengths, texts) in hashes.items():
            if len(plan) and name in plan.column_names:
                cells = plan[name].cast("string").combine_chunks()
                offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1)
                lengths.update(np.diff(offsets).tobytes())
                texts.update(cells.buffers()[2][offsets[0] : offsets[-1]])
    return hashlib.sha256(
        b"".join(each.digest() for both in hashes.values() for each in both)
    ).hexdigest()
