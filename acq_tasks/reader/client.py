"""Read live quotas."""

import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, wait
from typing import Any, Self, cast

import redis

from . import keys
from .connection import FAILURES, connect, explanation, is_cluster
from .keys import Id
from .lookup import MISSING, Command, Lookup, Reader, Request
from .quotas import AccountQuotas, PairQuota


class QuotaClient(Reader):
    """Reads the live version from Redis, Sentinel or Redis Cluster. Safe to share between threads.

    Each reply comes whole from one version. Reads raise ``ConnectionError`` when Redis does not
    answer, unless the cache holds the reply.
    """

    def get(self, account_id: Id, photo_id: Id) -> PairQuota | None:
        """Return the pair's quota, or None if the live version does not have the pair."""
        request = account_id, f"{keys.PAIR_PREFIX}{photo_id}"
        quota: PairQuota | None = self._cached(request)
        return (self._answer([request]))[0] if quota is MISSING else quota

    def get_many(self, pairs: Iterable[tuple[Id, Id]]) -> list[PairQuota | None]:
        """Do what ``get`` does for each (account_id, photo_id), all from the same version."""
        return self._answer([(account, f"{keys.PAIR_PREFIX}{photo}") for account, photo in pairs])

    def get_account(self, account_id: Id) -> AccountQuotas | None:
        """Return all of an account's pairs and totals."""
        return cast(AccountQuotas | None, (self._answer([(account_id, None)]))[0])

    def unit_total(self, account_id: Id, campaign_id: Id, unit_id: Id) -> int | None:
        request = account_id, keys.unit_field(campaign_id, unit_id)
        return cast(int | None, (self._answer([request]))[0])

    def campaign_total(self, account_id: Id, campaign_id: Id) -> int | None:
        request = account_id, f"{keys.CAMPAIGN_PREFIX}{campaign_id}"
        return cast(int | None, (self._answer([request]))[0])

    def live_version(self) -> str | None:
        """Return the live version's name, or None if nothing is published in this namespace.

        ``get`` answers None both then and for an unknown pair. This always asks Redis.
        """
        return cast(str | None, (self._drive(self._look_up_version(), False))[0])

    def close(self) -> None:
        if self._redis is not None:
            self._redis.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        return self._drive(self._look_up(requests), self._can_answer_from_cache(requests))

    def _drive(self, lookup: Lookup, has_fallback: bool) -> list[Any]:
        exchange = self._exchange_in_time if has_fallback else self._exchange
        try:
            commands = next(lookup)
            while True:
                try:
                    replies = exchange(commands)
                except FAILURES as error:
                    commands = lookup.throw(explanation(error, self._url))
                else:
                    commands = lookup.send(replies)
        except StopIteration as done:
            return cast(list[Any], done.value)

    def _exchange_in_time(self, commands: list[Command]) -> list[Any]:
        """Send the commands, but give up after ``timeout``: redis-py would try node after node."""
        replies: Future[list[Any]] = Future()

        def ask() -> None:
            try:
                replies.set_result(self._exchange(commands))
            except Exception as error:
                replies.set_exception(error)

        threading.Thread(target=ask, daemon=True).start()
        if not wait([replies], self._timeout).done:
            raise redis.TimeoutError("no reply in time")
        return replies.result()

    def _exchange(self, commands: list[Command]) -> list[Any]:
        if self._redis is None:
            connected = connect(self._url, self._timeout)
            with self._changing:
                self._redis = self._redis or connected
        if is_cluster(self._redis):
            pipeline = self._redis.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            return list(pipeline.execute())
        # A pipeline object would cost more than the round trip does.
        pool = self._redis.connection_pool
        connection = pool.get_connection()
        try:
            try:
                return _round_trip(connection, commands)
            except redis.ConnectionError:
                return _round_trip(connection, commands)  # The connection may only have gone stale.
        finally:
            pool.release(connection)


def _round_trip(connection: Any, commands: list[Command]) -> list[Any]:
    try:
        connection.send_packed_command(connection.pack_commands(commands), check_health=False)
        return [connection.read_response() for _ in commands]
    except BaseException:
        connection.disconnect()  # Unread replies would be taken for those of later commands.
        raise
