"""Remember how many replicas each primary has.

A primary forgets a silent replica after a minute. Counting only the connected ones would then let
a retry go live without it, and a failover to that replica would lose the version.
"""

from pydantic import ConfigDict

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.progress import log
from acq_tasks.core.records import Record
from acq_tasks.publishing.writer.replicas import connected_replicas
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import Redis
from acq_tasks.storage import open_storage
from acq_tasks.storage.files import locked


class KnownReplicas(Record):
    """Has a field for each shard: its primary's address, and the most replicas that it has had."""

    model_config = ConfigDict(extra="allow")

    __pydantic_extra__: dict[str, tuple[str, int]]


def remember_replicas(settings: Settings, target: Target) -> dict[str, int]:
    """Update and return the most replicas that each of the target's shards has had.

    ``redis.replicas`` replaces that number. A failover lowers it by the replica that was promoted.
    """
    path, storage = settings.home / "identity" / "replicas.json", open_storage(settings)
    with locked(path.with_name(".lock")):
        before = dict(storage.load(path, KnownReplicas) or ())
        now: dict[str, tuple[str, int]] = {}
        for shard, primary in target.shards().items():
            address, connected = _address(primary), connected_replicas(target, primary)
            earlier_address, known = before.get(shard, (address, 0))
            count = max(connected, known - (address != earlier_address))
            if settings.redis.replicas is not None:
                count = settings.redis.replicas
            elif count < known:
                log.warning("Redis has failed over to %s, with %d replica(s).", address, count)
            if count:
                now[shard] = address, count
        if now != before:
            storage.save(path, KnownReplicas.model_validate(now))
    return {shard: count for shard, (_, count) in now.items()}


def _address(primary: Redis) -> str:
    pool = primary.connection_pool
    if hasattr(pool, "get_master_address"):
        return ":".join(map(str, pool.get_master_address()))
    return ":".join(str(pool.connection_kwargs.get(part, "")) for part in ("host", "port"))
