"""Move a version's hashes in and out of Redis."""

import hashlib
from collections.abc import Callable, Iterator
from itertools import pairwise

import pyarrow as pa

from acq_tasks.serving import keys
from acq_tasks.serving.connection import Redis
from acq_tasks.serving.payload import Round

_KEYS_PER_REMOVAL = 1_000


def write(redis: Redis, version: str, batch: Round) -> None:
    redis.sadd(keys.accounts_key(version), *batch.accounts)
    entries = [b""] * (2 * len(batch.fields))
    entries[::2], entries[1::2] = _bytes(batch.fields), _bytes(batch.values)
    pipeline = redis.pipeline(transaction=False)
    for key, start, end in _commands(version, batch):
        pipeline.execute_command("HSET", key, *entries[2 * start : 2 * end])
    pipeline.execute()


def matches(redis: Redis, version: str, batch: Round) -> bool:
    """Whether each hash has the right number of fields, and the values the right checksum."""
    fields, pipeline = _bytes(batch.fields), redis.pipeline(transaction=False)
    for key, start, end in _commands(version, batch):
        pipeline.hlen(key)
        pipeline.execute_command("HMGET", key, *fields[start:end])
    replies = pipeline.execute()
    stored = b"".join(value or b"?" for values in replies[1::2] for value in values)
    checksums = {hashlib.sha256(text).digest() for text in (stored, b"".join(_bytes(batch.values)))}
    return replies[::2] == batch.sizes and len(checksums) == 1


def remove(redis: Redis, version: str, still_mine: Callable[[], None]) -> None:
    """Each account leaves the set only after its hash is gone, so an interruption can be resumed."""
    while accounts := redis.srandmember(keys.accounts_key(version), _KEYS_PER_REMOVAL):
        still_mine()
        pipeline = redis.pipeline(transaction=False)
        for account in accounts:
            pipeline.execute_command("UNLINK", keys.account_key(version, account.decode()))
        pipeline.execute()
        redis.srem(keys.accounts_key(version), *accounts)
    redis.hdel(keys.LIVE, f"stored:{version}")


def _commands(version: str, batch: Round) -> Iterator[tuple[str, int, int]]:
    for account, (start, end) in zip(batch.accounts, pairwise(batch.offsets.tolist()), strict=True):
        yield keys.account_key(version, account), start, end


def _bytes(texts: pa.Array) -> list[bytes]:
    return list(texts.cast(pa.binary()).to_numpy(zero_copy_only=False))
