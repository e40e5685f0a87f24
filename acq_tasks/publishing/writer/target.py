"""Where a deployment publishes."""

from dataclasses import dataclass, field

from acq_tasks.configuration.settings import RedisSettings
from acq_tasks.reader.connection import Redis, is_cluster
from acq_tasks.reader.keys import Keys


@dataclass(frozen=True)
class Target:
    redis: Redis
    settings: RedisSettings = RedisSettings()  # noqa: RUF009
    #: How many replicas each of ``shards`` is known to have, connected or not
    known_replicas: dict[str, int] = field(default_factory=dict)

    @property
    def keys(self) -> Keys:
        return Keys(self.settings.namespace)

    def primaries(self) -> list[Redis]:
        if not is_cluster(self.redis):
            return [self.redis]
        return [self.redis.get_redis_connection(node) for node in self.redis.get_primaries()]

    def shards(self) -> dict[str, Redis]:
        """Return each primary by its lowest hash slot, a name that outlives a failover."""
        if not is_cluster(self.redis):
            return {"0": self.redis}
        slots = sorted(self.redis.nodes_manager.slots_cache.items(), reverse=True)
        lowest = {nodes[0].name: (str(slot), nodes[0]) for slot, nodes in slots}
        return {slot: self.redis.get_redis_connection(node) for slot, node in lowest.values()}

    def primary_of(self, key: str | bytes) -> Redis:
        if not is_cluster(self.redis):
            return self.redis
        return self.redis.get_redis_connection(self.redis.get_node_from_key(key))
