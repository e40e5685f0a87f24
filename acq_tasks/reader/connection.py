"""Connect to Redis, alone or clustered, and explain its failures without showing the password."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException
from redis.retry import Retry

from acq_tasks.reader.errors import BadUrlError, NoAnswerError, ReaderError

#: ``redis.Redis`` or ``redis.RedisCluster``; their stubs also cover asyncio, which makes them moot.
Redis = Any


def connect(url: str, timeout: float = 60) -> Redis:
    options: dict[str, Any] = {
        "socket_connect_timeout": 5,
        "socket_timeout": timeout,
        "protocol": 2,
    }
    try:
        # One retry replaces a connection that went stale; an outage is the caller's to wait out.
        client = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **options)
    except ValueError:
        raise BadUrlError(
            "That is not a Redis URL. Write it as redis://[:password@]host:port/0."
        ) from None
    with explained(url):
        try:
            clustered = client.info("cluster").get("cluster_enabled")
        except redis.exceptions.NoPermissionError:
            clustered = False
        if not clustered:
            return client
        client.close()
        return redis.RedisCluster.from_url(url, **options)


def address(url: str) -> str:
    parts = urlsplit(url)
    return parts.netloc.rpartition("@")[2] or parts.path


@contextmanager
def explained(url: str) -> Iterator[None]:
    try:
        yield
    except redis.AuthenticationError:
        raise BadUrlError(
            f"Redis at {address(url)} refused the login. Check the URL's password."
        ) from None
    except (
        redis.ConnectionError,
        redis.TimeoutError,
        redis.exceptions.ClusterError,
        RedisClusterException,
    ) as error:
        raise NoAnswerError(
            f"Redis at {address(url)} does not answer ({str(error).rstrip('.')}). Check that it "
            "runs, and the URL."
        ) from None
    except redis.RedisError as error:
        reason = str(error).rpartition("caused error: ")[2][:300]
        raise ReaderError(f"Redis at {address(url)} refused a command: {reason}") from None
