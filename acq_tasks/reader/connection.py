"""Connect to Redis, Sentinel or a cluster, and explain failures without showing the password."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.cluster
import redis.retry
from redis import exceptions
from redis.backoff import NoBackoff
from redis.sentinel import MasterNotFoundError

from .errors import BadUrlError, FailoverError, NoAnswerError, ReaderError

#: One of redis-py's clients; their stubs also cover asyncio, which makes them moot.
Redis = Any

FAILURES = (redis.RedisError, exceptions.RedisClusterException)
_BETWEEN_PRIMARIES = (
    exceptions.ReadOnlyError,
    exceptions.BusyLoadingError,
    exceptions.ClusterDownError,
    exceptions.TryAgainError,
    exceptions.AskError,
    MasterNotFoundError,
)


def connect(url: str, timeout: float = 60, other_nodes: Sequence[tuple[str, int]] = ()) -> Redis:
    """Connect to a single server, a cluster or a sentinel's primary.

    ``other_nodes`` are hosts and ports of the same cluster, in case the URL's own is down.
    """
    if other_nodes:
        nodes = [redis.cluster.ClusterNode(*node) for node in other_nodes]
        return redis.RedisCluster.from_url(url, startup_nodes=nodes, **_options(timeout))
    client = _client(redis, url, timeout)
    # Unlike INFO, HELLO needs no permission. A proxy that does not know it is no cluster.
    with suppress(redis.ResponseError):
        if "+sentinel:" not in url and _says_cluster(client.execute_command("HELLO", 2)):
            client.close()
            return redis.RedisCluster.from_url(url, **_options(timeout))
    return client


async def connect_async(url: str, timeout: float) -> Redis:
    client = _client(redis.asyncio, url, timeout)
    with suppress(redis.ResponseError):
        if "+sentinel:" not in url and _says_cluster(await client.execute_command("HELLO", 2)):
            await client.aclose()
            return await redis.asyncio.RedisCluster.from_url(url, **_options(timeout))
    return client


def is_cluster(client: Redis) -> bool:
    return hasattr(client, "get_primaries")


def address(url: str) -> str:
    parts = urlsplit(url)
    return parts.netloc.rpartition("@")[2] or parts.path


def explanation(error: Exception, url: str) -> ReaderError:
    """Turn one of ``FAILURES`` into an error that names its cause and its cure."""
    where, reason = (
        f"Redis at {address(url)}",
        str(error).rpartition("caused error: ")[2][:300].rstrip("."),
    )
    if isinstance(error, redis.AuthenticationError):
        return BadUrlError(f"{where} refused the login. Check the URL's password.")
    if isinstance(error, exceptions.NoPermissionError):
        return BadUrlError(
            f"{where} refused a command: {reason}. Grant the user the rights that docs/redis.md "
            "lists."
        )
    if isinstance(error, _BETWEEN_PRIMARIES) or "NOREPLICAS" in reason or "READONLY" in reason:
        return FailoverError(
            f"{where} is failing over or short of replicas ({reason}). Try again when it is whole."
        )
    away = (
        redis.ConnectionError,
        redis.TimeoutError,
        exceptions.ClusterError,
        exceptions.RedisClusterException,
    )
    if isinstance(error, away):
        return NoAnswerError(
            f"{where} does not answer ({reason}). Check that it runs, and the URL."
        )
    return ReaderError(f"{where} refused a command: {reason}")


def _options(timeout: float) -> dict[str, Any]:
    # Each thread gets a connection. redis-py would refuse the 101st.
    return {
        "socket_connect_timeout": min(timeout, 5),
        "socket_timeout": timeout,
        "protocol": 2,
        "max_connections": 2**31,
    }


def _client(library: Any, url: str, timeout: float) -> Redis:
    # One retry replaces a connection that went stale; an outage is the caller's to wait out.
    options = _options(timeout) | {"retry": library.retry.Retry(NoBackoff(), 1)}
    try:
        if "+sentinel:" in url:
            return _through_sentinel(library, url, options)
        return library.Redis.from_url(url, **options)
    except ValueError:
        raise BadUrlError(
            "That is not a Redis URL. Write it as redis://[:password@]host:port/0, or as "
            "redis+sentinel://[:password@]host:port,host:port/service/0."
        ) from None


def _through_sentinel(library: Any, url: str, options: dict[str, Any]) -> Redis:
    parts = urlsplit(url)
    service, *database = parts.path.strip("/").split("/")
    places = [urlsplit(f"//{each}") for each in address(url).split(",")]
    if not service:
        raise ValueError(url)
    # redis-py gives each option its type, such as a float for socket_timeout.
    query: dict[str, Any] = library.connection.parse_url(f"redis://sentinel?{parts.query}")
    del query["host"]
    sentinel_login = {
        name: query.pop(f"sentinel_{name}", None) for name in ("username", "password")
    }
    login = {name: unquote(getattr(parts, name) or "") or None for name in ("username", "password")}
    shared = options | query | ({"ssl": True} if url.startswith("rediss") else {})
    sentinels = library.Sentinel(
        [(place.hostname, place.port or 26379) for place in places],
        sentinel_kwargs=shared | sentinel_login | {"db": 0},  # A sentinel has no databases.
    )
    chosen = {"db": int(database[0])} if database else {}
    return sentinels.master_for(service, **(login | chosen | shared))


def _says_cluster(hello: Any) -> bool:
    return b"cluster" in (hello.values() if isinstance(hello, dict) else hello)
