"""Read live quotas."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from acq_tasks.reader import keys
from acq_tasks.reader.connection import Redis, connect, explained
from acq_tasks.reader.errors import NoAnswerError, ReaderError

_ATTEMPTS = 10


@dataclass(frozen=True)
class UnitQuota:
    campaign_id: str
    unit_id: str
    quota: int


@dataclass(frozen=True)
class PairQuota:
    day: str  #: The day that the quota is for, as YYYY-MM-DD
    quota: int
    units: tuple[UnitQuota, ...]  #: Their quotas sum to the pair's
    #: During an experiment, "treatment" or "control". A control's quota is only its current one.
    arm: str | None = None


class QuotaClient:
    """Reads the live version from Redis or Redis Cluster. Safe to share between threads.

    Each reply comes whole from one version that was live during the call. Reads raise
    ``ConnectionError`` when Redis does not answer.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self._redis: Redis = None
        self._version: bytes | None = None

    def get(self, account_id: str, photo_id: str) -> PairQuota | None:
        """The pair's quota, or None if the live version does not have the pair."""
        return self.get_many([(account_id, photo_id)])[0]

    def get_many(self, pairs: Iterable[tuple[str, str]]) -> list[PairQuota | None]:
        """Like ``get`` for each (account_id, photo_id), all from the same version."""
        wanted = list(pairs)
        with explained(self._url):
            if self._redis is None:
                self._redis = connect(self._url, timeout=5)
            version = self._version
            for _ in range(_ATTEMPTS):
                # Ask for the version last seen and for the pointer at once. If the pointer has not
                # moved, one round trip was enough.
                values, live, day = self._read(version, wanted)
                if live == version:
                    return [_decode(day, value, arm) if value else None for value, arm in values]
                version = self._version = live
        raise NoAnswerError("The live version kept changing during the read. Try again.")

    def close(self) -> None:
        if self._redis is not None:
            self._redis.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(
        self, version: bytes | None, pairs: Sequence[tuple[str, str]]
    ) -> tuple[list[list[bytes | None]], bytes | None, bytes]:
        pipeline = self._redis.pipeline(transaction=False)
        for account_id, photo_id in pairs if version else ():
            key = keys.account_key((version or b"").decode(), account_id)
            pipeline.hmget(key, f"{keys.PAIR_PREFIX}{photo_id}", keys.ARM_FIELD)
        pipeline.hmget(keys.LIVE, "format", "version", "day")
        *values, (layout, live, day) = pipeline.execute()
        if int(layout or 0) > keys.FORMAT:
            raise ReaderError("These quotas were published by a newer ACQ. Upgrade this reader.")
        return values if version else [[None, None]] * len(pairs), live, day


def _decode(day: bytes, value: bytes, arm: bytes | None) -> PairQuota:
    quota, *units = json.loads(value)
    return PairQuota(
        day.decode(),
        quota,
        tuple(UnitQuota(*unit) for unit in units),
        arm.decode() if arm else None,
    )
