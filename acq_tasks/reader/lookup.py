"""The reading protocol and the cache, apart from any connection: both clients drive this."""

import threading
import time
from collections import OrderedDict
from collections.abc import Generator, Sequence
from typing import Any

from . import keys
from .errors import NoAnswerError, ReaderError
from .keys import Id
from .quotas import account_quotas, pair_quota

#: An account, and a field of its hash; None for all of them
Request = tuple[Id, str | None]
Command = tuple[str, ...]
#: Yields commands for one round trip, is sent their replies, and returns the answers
Lookup = Generator[list[Command], list[Any], list[Any]]

MISSING: Any = object()
_ATTEMPTS = 10


class Reader:
    def __init__(
        self,
        url: str,
        *,
        namespace: str = "acq",
        timeout: float = 5,
        cache_size: int = 0,
        cache_seconds: float = 1,
    ) -> None:
        """
        Args:
            url: ``redis://``, ``rediss://`` or ``redis+sentinel://``; for a cluster, any node.
            namespace: The publisher's ``redis.namespace``.
            timeout: Seconds to wait for Redis.
            cache_size: How many answers to keep. They are still served while Redis is away.
            cache_seconds: The longest that a kept answer outlives its version while Redis is up.
        """
        self._url, self._keys, self._timeout = url, keys.Keys(namespace), timeout
        self._pointer = ("HMGET", self._keys.live, "format", "version", "day")
        self._size, self._seconds = cache_size, cache_seconds
        self._version: bytes | None = None
        self._cache: OrderedDict[Request, Any] = OrderedDict()
        self._confirmed: float | None = None
        self._trusted_until = 0.0
        self._changing = threading.Lock()
        self._redis: Any = None

    @property
    def cache_age(self) -> float | None:
        """Seconds since Redis last confirmed the version being served; None if it never has."""
        return None if self._confirmed is None else time.monotonic() - self._confirmed

    def _cached(self, request: Request) -> Any:
        return (
            self._cache.get(request, MISSING) if time.monotonic() < self._trusted_until else MISSING
        )

    def _can_answer_from_cache(self, requests: Sequence[Request]) -> bool:
        return bool(self._size) and all(each in self._cache for each in requests)

    def _look_up(self, requests: Sequence[Request]) -> Lookup:
        """Answer the requests, all from one version."""
        with self._changing:
            version, kept = self._version, [self._cache.get(each, MISSING) for each in requests]
        whole = self._size and not any(each is MISSING for each in kept)
        if whole:
            if time.monotonic() < self._trusted_until:
                return kept
            # Other callers go on from the cache while this one asks.
            self._trusted_until = time.monotonic() + self._seconds
        try:
            for _ in range(_ATTEMPTS):
                # Ask for the version last seen and for the pointer at once. If the pointer has not
                # moved, one round trip was enough.
                name, asked = (version or b"").decode(), time.monotonic()
                commands = [self._command(name, *each) for each in requests] if version else []
                *replies, (layout, live, day) = yield [*commands, self._pointer]
                if int(layout or 0) > keys.FORMAT:
                    raise ReaderError(
                        "These quotas were published by a newer ACQ. Upgrade this reader."
                    )
                if live == version:
                    answers = [
                        _decode(field, reply, day.decode(), name)
                        for (_, field), reply in zip(requests, replies, strict=False)
                    ] or [None] * len(requests)
                    self._remember(live, asked, requests, answers)
                    return answers
                if live is None and whole:
                    raise NoAnswerError("Redis has been emptied.")
                version = live
            raise NoAnswerError("The live version kept changing during the read. Try again.")
        except NoAnswerError:
            if not whole:
                raise
            self._trusted_until = time.monotonic() + self._seconds
            return kept

    def _look_up_version(self) -> Lookup:
        ((_, live, _),) = yield [self._pointer]
        return [live and live.decode()]

    def _command(self, version: str, account_id: Id, field: str | None) -> Command:
        key = self._keys.account(version, account_id)
        return ("HGETALL", key) if field is None else ("HMGET", key, field, keys.ARM_FIELD)

    def _remember(
        self, version: bytes | None, asked: float, requests: Sequence[Request], answers: list[Any]
    ) -> None:
        with self._changing:
            # An emptied Redis leaves the cache as it is, and so does a slower thread's older news.
            if version is None or asked < (self._confirmed or 0):
                return
            if version != self._version:
                self._version, self._cache = version, OrderedDict()
            self._confirmed = asked
            if self._size:
                self._trusted_until = asked + self._seconds
                self._cache.update(zip(requests, answers, strict=True))
                while len(self._cache) > self._size:
                    self._cache.popitem(last=False)


def _decode(field: str | None, reply: Any, day: str, version: str) -> object:
    if field is None:
        fields = (
            reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))
        )
        return account_quotas(day, version, fields) if fields else None
    value, arm = reply
    if value is None:
        return None
    return pair_quota(day, value, arm) if field.startswith(keys.PAIR_PREFIX) else int(value)
