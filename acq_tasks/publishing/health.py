"""Check quickly that Redis serves, whole, the version that the history names."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from redis.exceptions import NoPermissionError

from acq_tasks.publishing.history import last_change, publication_of
from acq_tasks.publishing.records import Event
from acq_tasks.publishing.writer.pointer import Pointer
from acq_tasks.publishing.writer.target import Target

_KEYS_PER_TRIP = 10_000
LOST_PART = "Redis has lost part of the live version. Run `acq restore`."


def disagreement(pointer: Pointer, events: Sequence[Event]) -> str:
    """Say how Redis differs from the history. Return "" if they agree, or there is no history."""
    last, live = last_change(events), pointer.live and pointer.live.name
    if last is None or pointer.foreign or last.live == live:
        return ""
    return (
        f"Redis serves {f'version {live}' if live else 'nothing'}, but the history says that "
        f"{last.live} is live. Check redis.url and redis.namespace. If Redis restarted or failed "
        "over, or a publication was killed, run `acq restore`."
    )


def lacks_fields(target: Target, version: str, events: Sequence[Event]) -> bool:
    """Return whether an account's hash is gone, or the fields are fewer than were published."""
    published, total = publication_of(events, version), 0
    # A reader's rights do not allow counting.
    with suppress(NoPermissionError):
        accounts = iter(set(target.redis.sscan_iter(target.keys.accounts(version), count=1000)))
        while some := list(islice(accounts, _KEYS_PER_TRIP)):
            pipeline = target.redis.pipeline(transaction=False)
            for account in some:
                pipeline.hlen(target.keys.account(version, account.decode()))
            sizes = pipeline.execute()
            if not all(sizes):
                return True
            total += sum(sizes)
        return total < ((published and published.fields) or 1)
    return False
