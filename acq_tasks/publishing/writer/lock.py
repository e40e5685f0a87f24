"""A lock that spans machines. A killed holder's runs out by itself.

It lives in the pointer's hash, by Redis's own clock. A key with an expiry could be evicted.
"""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from acq_tasks.core.errors import UnavailableError
from acq_tasks.core.progress import log
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import FAILURES

SECONDS = 30.0
_WAIT_SECONDS = 900

# ARGV: the lock's field, token, seconds, whether another's lock may be taken once it has run out
_HOLD = """
local holder, deadline = unpack(redis.call('HMGET', KEYS[1], ARGV[1], ARGV[1] .. '_until'))
local now = tonumber(redis.call('TIME')[1])
if holder ~= ARGV[2] and (ARGV[4] == '0' or (holder and tonumber(deadline) >= now)) then
    return 0
end
-- A write that frees memory comes first, so that the script also runs on a full Redis.
redis.call('HDEL', KEYS[1], ARGV[1] .. '_until')
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2], ARGV[1] .. '_until', now + ARGV[3])
return 1
"""
_RELEASE = """
if redis.call('HGET', KEYS[1], ARGV[1]) == ARGV[2] then
    redis.call('HDEL', KEYS[1], ARGV[1], ARGV[1] .. '_until')
end
"""


class Lock:
    """By default, the lock of the publishers."""

    def __init__(self, target: Target, field: str = "lock", token: str = "") -> None:
        self._target, self._field, self.token = target, field, token or uuid.uuid4().hex

    @contextmanager
    def held(self) -> Iterator[Self]:
        deadline, told = time.monotonic() + _WAIT_SECONDS, False
        while not self.take(SECONDS):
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
            self.release()

    def take(self, seconds: float) -> bool:
        """Take or renew the lock for ``seconds``, and return False if another holds it."""
        return bool(self._run(_HOLD, seconds, 1))

    def renew(self) -> None:
        if not self._run(_HOLD, SECONDS, 0):
            raise self.lost()

    def release(self) -> None:
        with suppress(*FAILURES):
            self._run(_RELEASE)

    def lost(self) -> UnavailableError:
        return UnavailableError(
            "The publication lost its lock, so nothing was switched. Rerun publish_quotas."
        )

    def _run(self, script: str, *arguments: object) -> object:
        live = self._target.keys.live
        return self._target.redis.eval(script, 1, live, self._field, self.token, *arguments)
