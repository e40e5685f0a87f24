"""Read the indexes of a stage's shards on S3 in a few requests, however many shards it has.

Each shard's task checks every shard of the earlier stages. A request for each index would make a
run's requests grow with the square of the shards. So the first reader stores all the indexes in one
object, with a digest of the listing that it saw. A later reader that sees the same listing uses it.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from acq_tasks.core.errors import UnavailableError
from acq_tasks.core.records import Json, fingerprint
from acq_tasks.core.threads import each_of
from acq_tasks.storage.bucket import REQUESTS_AT_ONCE
from acq_tasks.storage.remote_folder import INDEX_OBJECT, RemoteFolder


def shard_indexes(shards: Sequence[RemoteFolder]) -> list[Json | None]:
    """``shards`` are the folders ``<stage>.0``, ``<stage>.1``, ... of one parent."""
    bucket, first = shards[0].bucket, PurePosixPath(shards[0].key)
    names = {PurePosixPath(each.key).name for each in shards}
    # Objects are named by content, so a new result adds names. Then its index gets a new time.
    listing = {
        name: entry.mtime_ns
        for name, entry in bucket.entries(str(first.parent), deep=True).items()
        if entry.is_file and name.partition("/")[0] in names
    }
    seen, key = fingerprint(sorted(listing.items())), f"{first.parent}/.{first.stem}.indexes.json"
    is_complete = all(f"{name}/{INDEX_OBJECT}" in listing for name in names)
    stored = bucket.read_json(key) if is_complete else None
    if stored and stored["listing"] == seen:
        return list(stored["indexes"])
    indexes = each_of(RemoteFolder.index, shards, REQUESTS_AT_ONCE)
    if is_complete and all(indexes):
        with suppress(UnavailableError):  # A reader may have no right to write.
            bucket.write(key, json.dumps({"listing": seen, "indexes": indexes}).encode())
    return indexes
