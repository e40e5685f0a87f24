"""Publish a version: write it aside, verify it, switch the pointer, remove the old ones."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress

import pyarrow as pa
from redis import RedisError

from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.core.progress import log
from acq_tasks.core.threads import ahead
from acq_tasks.publishing import transfer
from acq_tasks.publishing.payload import Round, build_round, whole_accounts
from acq_tasks.publishing.pointer import Pointer, Version, register, switch
from acq_tasks.publishing.records import Publication
from acq_tasks.reader import keys
from acq_tasks.reader.connection import Redis

LOCK_SECONDS = 30.0
_LOCK_WAIT_SECONDS = 900
_IF_MINE = (
    "if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call(ARGV[2], KEYS[1], "
    "unpack(ARGV, 3)) end"
)

#: Reads the plan, a shard at a time.
Plans = Callable[[], Iterable[pa.Table]]


def publish(redis: Redis, version: Version, plans: Plans, release: bool = False) -> Publication:
    """``release`` lets a version that was rolled back go live again."""
    with _Lock(redis).held() as lock:
        pointer = Pointer.read(redis)
        outcome = _refusal(pointer, version, release)
        if outcome is None:
            _check_eviction(redis)
            _remove_unused(redis, lock)
            try:
                _store(redis, pointer.stored.get(version.name, version), plans, lock)
                # Switch last, so that a crash leaves yesterday's quotas whole.
                outcome = switch(redis, version, lock.token, pointer.live, release)
            finally:
                with suppress(RedisError, UnavailableError):
                    _remove_unused(redis, lock)
        if outcome == "unlocked":
            raise lock.lost()
        live = Pointer.read(redis).live
        reasons = {
            "live": "",
            "older": f"a newer day, {live and live.day}, is live",
            "withdrawn": "this version was rolled back; `acq release` overrides that",
            "moved": "a rollback came during the publication; `acq release` overrides that",
        }
        return Publication(
            version=version.name, live=outcome == "live", held=False, reason=reasons[outcome]
        )


def _refusal(pointer: Pointer, version: Version, release: bool) -> str | None:
    """The switch checks these too; checking first saves writing a version in vain."""
    if pointer.live and version.day < pointer.live.day:
        return "older"
    return "withdrawn" if version.name in pointer.withdrawn and not release else None


def _store(redis: Redis, version: Version, plans: Plans, lock: "_Lock") -> None:
    register(redis, version)

    def send(part: pa.Table) -> tuple[Round, bool]:
        batch = build_round(part)
        lock.renew()
        return batch, transfer.write(redis, version.name, batch)

    sizes, intact = dict[str, int](), True
    parts = (part for plan in plans() for part in whole_accounts(plan))
    # One round is encoded while Redis works on another.
    with closing(ahead(send, parts, threads=3)) as sent:
        for batch, reads_back in sent:
            intact = intact and reads_back
            sizes.update(zip(batch.accounts, batch.sizes, strict=True))
    # Counted again at the end, in case Redis lost an earlier round since.
    if not (intact and transfer.is_whole(redis, version.name, sizes)):
        raise UnavailableError(
            f"Version {version.name} did not read back from Redis as written, so it was not made "
            "live. Check whether Redis restarted, then rerun publish_quotas."
        )


def _remove_unused(redis: Redis, lock: "_Lock") -> None:
    lock.renew()
    pointer = Pointer.read(redis)
    for name, version in pointer.stored.items():
        if version not in (pointer.live, pointer.previous):
            transfer.remove(redis, name, lock.renew)
    oldest = min((version.day for version in pointer.stored.values()), default="")
    for name, day in pointer.withdrawn.items():
        if day < oldest:
            redis.hdel(keys.LIVE, f"withdrawn:{name}")


def _check_eviction(redis: Redis) -> None:
    if hasattr(redis, "get_primaries"):
        servers = [redis.get_redis_connection(node) for node in redis.get_primaries()]
    else:
        servers = [redis]
    for server in servers:
        memory = server.info("memory")
        policy = memory.get("maxmemory_policy", "")
        if memory.get("maxmemory") and policy.startswith("allkeys"):
            raise InputError(
                f"Redis has maxmemory-policy {policy}, so it could silently drop quotas. Nothing "
                "was written. Set the policy to noeviction, or to a volatile-* one."
            )


class _Lock:
    """One publisher at a time. A killed one's lock runs out by itself."""

    def __init__(self, redis: Redis) -> None:
        self._redis, self.token = redis, uuid.uuid4().hex

    @contextmanager
    def held(self) -> Iterator["_Lock"]:
        deadline, told = time.monotonic() + _LOCK_WAIT_SECONDS, False
        while not self._redis.set(keys.LOCK, self.token, nx=True, px=int(LOCK_SECONDS * 1000)):
            if time.monotonic() > deadline:
                raise UnavailableError(
                    "Another publication is still running. Rerun publish_quotas after it."
                )
            if not told:
                log.info("Waiting for another publication to end")
            told = True
            time.sleep(0.05)
        try:
            yield self
        finally:
            with suppress(RedisError):
                self._redis.eval(_IF_MINE, 1, keys.LOCK, self.token, "DEL")

    def renew(self) -> None:
        if not self._redis.eval(
            _IF_MINE, 1, keys.LOCK, self.token, "PEXPIRE", int(LOCK_SECONDS * 1000)
        ):
            raise self.lost()

    def lost(self) -> UnavailableError:
        return UnavailableError(
            "The publication lost its lock, so nothing was switched. Rerun publish_quotas."
        )
