"""Read live quotas with asyncio."""

import asyncio
from collections.abc import Iterable, Sequence
from typing import Any, Self, cast

from . import keys
from .connection import FAILURES, connect_async, explanation
from .errors import NoAnswerError
from .keys import Id
from .lookup import MISSING, Command, Lookup, Reader, Request
from .quotas import AccountQuotas, PairQuota


class AsyncQuotaClient(Reader):
    """``QuotaClient`` for one event loop."""

    async def get(self, account_id: Id, photo_id: Id) -> PairQuota | None:
        """Return the pair's quota, or None if the live version does not have the pair."""
        request = account_id, f"{keys.PAIR_PREFIX}{photo_id}"
        quota: PairQuota | None = self._cached(request)
        return (await self._answer([request]))[0] if quota is MISSING else quota

    async def get_many(self, pairs: Iterable[tuple[Id, Id]]) -> list[PairQuota | None]:
        """Do what ``get`` does for each (account_id, photo_id), all from the same version."""
        return await self._answer(
            [(account, f"{keys.PAIR_PREFIX}{photo}") for account, photo in pairs]
        )

    async def get_account(self, account_id: Id) -> AccountQuotas | None:
        """Return all of an account's pairs and totals."""
        return cast(AccountQuotas | None, (await self._answer([(account_id, None)]))[0])

    async def unit_total(self, account_id: Id, campaign_id: Id, unit_id: Id) -> int | None:
        request = account_id, keys.unit_field(campaign_id, unit_id)
        return cast(int | None, (await self._answer([request]))[0])

    async def campaign_total(self, account_id: Id, campaign_id: Id) -> int | None:
        request = account_id, f"{keys.CAMPAIGN_PREFIX}{campaign_id}"
        return cast(int | None, (await self._answer([request]))[0])

    async def live_version(self) -> str | None:
        """Return the live version's name, or None if nothing is published in this namespace.

        ``get`` answers None both then and for an unknown pair. This always asks Redis.
        """
        return cast(str | None, (await self._drive(self._look_up_version(), has_fallback=False))[0])

    async def aclose(self) -> None:
        if self._redis is not None:
            await self._redis.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _answer(self, requests: Sequence[Request]) -> list[Any]:
        return await self._drive(self._look_up(requests), self._can_answer_from_cache(requests))

    async def _drive(self, lookup: Lookup, has_fallback: bool) -> list[Any]:
        """Send the commands that ``lookup`` yields, and give it the replies, until it returns."""
        # In a failover, redis-py tries one node after another, each for the whole timeout. That is
        # too long to wait if the cache has an answer.
        limit = self._timeout if has_fallback else None
        try:
            commands = next(lookup)
            while True:
                try:
                    replies = await asyncio.wait_for(self._exchange(commands), limit)
                except TimeoutError:
                    commands = lookup.throw(NoAnswerError("Redis did not reply in time."))
                except FAILURES as error:
                    commands = lookup.throw(explanation(error, self._url))
                else:
                    commands = lookup.send(replies)
        except StopIteration as done:
            return cast(list[Any], done.value)

    async def _exchange(self, commands: list[Command]) -> list[Any]:
        if self._redis is None:
            connected = await connect_async(self._url, self._timeout)
            self._redis = self._redis or connected
            if self._redis is not connected:
                await connected.aclose()
        pipeline = self._redis.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        return list(await pipeline.execute())
