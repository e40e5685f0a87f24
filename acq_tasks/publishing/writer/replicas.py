"""Have replicas confirm a version before it goes live, so that a failover loses none of it."""

from contextlib import suppress
from itertools import count

from redis import ResponseError

from acq_tasks.core.errors import UnavailableError
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import Redis, is_cluster


def expected_replicas(target: Target) -> dict[Redis, int]:
    """How many must confirm, for each primary. Ask before writing: a stalled one still counts."""
    wanted = target.settings.replicas
    return {
        each: _connected(target, each) if wanted is None else wanted for each in target.primaries()
    }


def wait_for_replicas(target: Target, expected: dict[Redis, int], seconds: float) -> None:
    for primary, wanted in expected.items():
        if wanted and (confirmed := _confirmed(target, primary, wanted, seconds)) < wanted:
            raise UnavailableError(
                f"Only {confirmed} of a primary's {wanted} replica(s) confirmed the version within "
                f"{seconds:g} s, so it was not made live: a failover could have lost part of it. "
                "Mend the replica and rerun publish_quotas, or lower redis.replicas to go on "
                "without it."
            )


def _connected(target: Target, primary: Redis) -> int:
    with suppress(ResponseError):
        return int(primary.info("replication").get("connected_slaves", 0))
    if is_cluster(target.redis):
        slots = target.redis.nodes_manager.slots_cache.values()
        return max(len(nodes) - 1 for nodes in slots if nodes[0].redis_connection is primary)
    # On a new connection, which has written nothing, WAIT counts every replica that is online.
    primary.connection_pool.disconnect(inuse_connections=False)
    with suppress(ResponseError):
        return int(primary.wait(0, 0))
    return 0


def _confirmed(target: Target, primary: Redis, wanted: int, seconds: float) -> int:
    """WAIT covers its own connection's last write, and with it all that came before."""
    names = (f"{target.keys.live}:replicated:{number}" for number in count())
    key = next(name for name in names if target.primary_of(name) is primary)
    pipeline = primary.pipeline(transaction=False).set(key, 1, px=1000).unlink(key)
    return int(pipeline.wait(wanted, max(round(1000 * seconds), 1)).execute()[-1])
