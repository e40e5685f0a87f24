"""One publisher at a time. A killed one's lock runs out by itself.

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

# ARGV: token, seconds, whether another's lock may be taken once it has run out
_HOLD = """
local holder, deadline = unpack(redis.call('HMGET', KEYS[1], 'lock', 'lock_until'))
local now = tonumber(redis.call('TIME')[1])
if holder ~= ARGV[1] and (ARGV[3] == '0' or (holder and tonumber(deadline) >= now)) then
    return 0
end
-- A write that frees memory comes first, so that the script also runs on a full Redis.
redis.call('HDEL', KEYS[1], 'lock_until')
redis.call('HSET', KEYS[1], 'lock', ARGV[1], 'lock_until', now + ARGV[2])
return 1
"""
_RELEASE = """
if redis.call('HGET', KEYS[1], 'lock') == ARGV[1] then
    redis.call('HDEL', KEYS[1], 'lock', 'lock_until')
end
"""


class Lock:
    def __init__(self, target: Target) -> None:
        self._target, self.token = target, uuid.uuid4().hex

    @contextmanager
    def held(self) -> Iterator[Self]:
        deadline, told = time.monotonic() + _WAIT_SECONDS, False
        while not self._run(_HOLD, SECONDS, 1):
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
            with suppress(*FAILURES):
                self._run(_RELEASE)

    def renew(self) -> None:
        if not self._run(_HOLD, SECONDS, 0):
            raise self.lost()

    def lost(self) -> UnavailableError:
        return UnavailableError(
            "The publication lost its lock, so nothing was switched. Rerun publish_quotas."
        )

    def _run(self, script: str, *arguments: object) -> object:
        return self._target.redis.eval(script, 1, self._target.keys.live, self.token, *arguments)
