"""Move a version's hashes in and out of Redis."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from redis.exceptions import AskError, ClusterError, TryAgainError

from acq_tasks.publishing.writer.payload import Round, encoded
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import is_cluster

_KEYS_PER_TRIP = 1_000
_WRITE = b"*%d\r\n$4\r\nHSET\r\n$%d\r\n%b\r\n%b"
_READ = b"*%d\r\n$5\r\nHMGET\r\n$%d\r\n%b\r\n%b"
_ON_KEY = b"*2\r\n$%d\r\n%b\r\n$%d\r\n%b\r\n"


def write(target: Target, version: str, batch: Round) -> bool:
    """Write a round, and return whether every value reads back as written."""
    list_accounts(target, version, batch.accounts)
    return reads_back(target, version, batch, writing=True)


def list_accounts(target: Target, version: str, accounts: Sequence[str]) -> None:
    for start in range(0, len(accounts), 10 * _KEYS_PER_TRIP):
        some = accounts[start : start + 10 * _KEYS_PER_TRIP]
        target.redis.sadd(target.keys.accounts(version), *some)


def reads_back(target: Target, version: str, batch: Round, writing: bool = False) -> bool:
    names = _keys(target, version, batch.accounts)
    spans, values = list(pairwise(batch.offsets.tolist())), batch.joined(batch.values)
    entries = batch.joined(encoded(batch.fields, batch.values)) if writing else []
    writes = [
        _WRITE % (2 + 2 * (end - start), len(name), name, positions)
        for name, (start, end), positions in zip(names, spans, entries, strict=False)
    ]
    # A small hash lists its values in the order written, which is the cheapest way to read them.
    whole = [at for at, (start, end) in enumerate(spans) if end - start == batch.sizes[at]]
    reads = [_on_key(b"HVALS", names[at]) for at in whole]
    replies = _exchange(target, names[: len(writes)] + [names[at] for at in whole], writes + reads)[
        len(writes) :
    ]
    equal = {at for at, reply in zip(whole, replies, strict=True) if b"".join(reply) == values[at]}
    others = [at for at in range(len(names)) if at not in equal]
    fields = batch.joined(encoded(batch.fields)) if others else []
    reads = [
        _READ % (2 + spans[at][1] - spans[at][0], len(names[at]), names[at], fields[at])
        for at in others
    ]
    replies = _exchange(target, [names[at] for at in others], reads) if others else []
    stored = (b"".join([value or b"?" for value in reply]) for reply in replies)
    return all(reply == values[at] for at, reply in zip(others, stored, strict=True))


def is_whole(target: Target, version: str, sizes: Mapping[str, int]) -> bool:
    """Return whether each account's hash has as many fields as it should."""
    names, lengths = _keys(target, version, sizes), []
    for start in range(0, len(names), 10 * _KEYS_PER_TRIP):
        some = names[start : start + 10 * _KEYS_PER_TRIP]
        lengths += _exchange(target, some, [_on_key(b"HLEN", name) for name in some])
    return lengths == list(sizes.values())


def remove(target: Target, version: str, still_mine: Callable[[], None]) -> None:
    """Delete a version's keys.

    An account leaves the set only after its hash is gone, so an interruption can be resumed.
    """
    while accounts := target.redis.srandmember(target.keys.accounts(version), _KEYS_PER_TRIP):
        still_mine()
        names = _keys(target, version, (account.decode() for account in accounts))
        _exchange(target, names, [_on_key(b"UNLINK", name) for name in names])
        target.redis.srem(target.keys.accounts(version), *accounts)
    target.redis.hdel(target.keys.live, f"stored:{version}")


def _keys(target: Target, version: str, accounts: Iterable[str]) -> list[bytes]:
    prefix = target.keys.account(version, "")
    return [(prefix + account).encode() for account in accounts]


def _on_key(command: bytes, key: bytes) -> bytes:
    return _ON_KEY % (len(command), command, len(key), key)


def _exchange(target: Target, names: Sequence[bytes], commands: Sequence[bytes]) -> list[Any]:
    """Send commands that are already encoded, each to the server that owns its key.

    redis-py would encode every field in Python, which takes several times as long as Redis does.
    """
    by_server: dict[Any, list[int]] = defaultdict(list)
    if is_cluster(target.redis):
        for at, name in enumerate(names):
            by_server[target.primary_of(name)].append(at)
    else:
        by_server[target.redis] = list(range(len(names)))
    replies: list[Any] = [None] * len(names)
    for server, positions in by_server.items():
        connection = server.connection_pool.get_connection()
        try:
            connection.send_packed_command([b"".join([commands[at] for at in positions])])
            for at in positions:
                replies[at] = connection.read_response()
        except BaseException as error:
            connection.disconnect()  # Unread replies would be taken for those of later commands.
            if isinstance(error, AskError | TryAgainError):
                raise ClusterError("its slots are being moved") from error
            raise
        finally:
            server.connection_pool.release(connection)
    return replies
