"""A connection to a deployment's Redis that waits out a failover."""

import time
from collections.abc import Callable
from typing import TypeVar

from acq_tasks.configuration.settings import RedisSettings
from acq_tasks.core.progress import log
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import FAILURES, connect, explanation, is_cluster
from acq_tasks.reader.errors import NoAnswerError

#: Seconds before each new try, while Redis is away or between primaries
FAILOVER_PAUSES = (1, 2, 4, 8, 15)

T = TypeVar("T")


class Session:
    """The first connection is tried only once, so that a wrong URL is reported at once."""

    def __init__(self, url: str, settings: RedisSettings) -> None:
        self._url, self._target = url, Target(connect(url), settings)

    def close(self) -> None:
        self._target.redis.close()

    def run(self, work: Callable[[Target], T]) -> T:
        """Call ``work``, and again after each pause while Redis fails over.

        It must be safe to repeat.
        """
        pauses, first_failure = iter(FAILOVER_PAUSES), None
        while True:
            try:
                if first_failure:
                    self._reconnect()
                return work(self._target)
            except FAILURES as failure:
                error, pause = explanation(failure, self._url), next(pauses, None)
                first_failure = first_failure or time.monotonic()
                # Attempts that each wait for a timeout use up the time, too.
                expired = time.monotonic() - first_failure > sum(FAILOVER_PAUSES)
                if not isinstance(error, NoAnswerError) or pause is None or expired:
                    raise
                log.info("%s Waiting %g s.", error, pause)
            time.sleep(pause)

    def _reconnect(self) -> None:
        """Connect afresh.

        The old connections may lead to what is now a replica, and the URL to a dead node.
        """
        old = self._target.redis
        others = [(n.host, n.port) for n in old.get_nodes()] if is_cluster(old) else []
        self._target = Target(connect(self._url, other_nodes=others), self._target.settings)
        old.close()
