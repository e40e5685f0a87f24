"""What the pipeline and operators do to the live version. Each change is recorded."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeVar

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import log
from acq_tasks.publishing.access import explained
from acq_tasks.publishing.embedded import redis_url
from acq_tasks.publishing.guard import objections
from acq_tasks.publishing.history import History, now
from acq_tasks.publishing.records import Action, Event, Publication
from acq_tasks.publishing.version_store import VersionStore
from acq_tasks.publishing.webhook import notify
from acq_tasks.publishing.writer.pointer import Pointer, Version, adopt, roll_back
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import FAILURES, connect, explanation
from acq_tasks.reader.errors import FailoverError

#: Seconds before each new try, while Redis is between primaries
FAILOVER_PAUSES = (1, 2, 4, 8, 15)

T = TypeVar("T")


@contextmanager
def operating(settings: Settings, actor: str) -> Iterator["Operations"]:
    with (
        redis_url(settings) as url,
        explained(url),
        closing(Operations(settings, url, actor)) as operations,
    ):
        yield operations


class Operations:
    def __init__(self, settings: Settings, url: str, actor: str) -> None:
        self._settings, self._url, self._actor = settings, url, actor
        self._versions, self._target = VersionStore(settings), Target(connect(url), settings.redis)
        self._history = History(settings)

    def close(self) -> None:
        self._target.redis.close()

    def pointer(self) -> Pointer:
        return self._through_failover(Pointer.read)

    def adopt(self) -> None:
        """Let this home publish in the place of another deployment."""
        adopt(self._target, self._versions.deployment())

    def clear(self) -> None:
        """Empty the namespace, if all that it holds came from this home."""
        from acq_tasks.publishing.writer.publisher import clear

        if all((self._versions.root / name).exists() for name in self.pointer().stored):
            clear(self._target)

    def is_whole(self, name: str) -> bool:
        from acq_tasks.publishing.writer.publisher import holds_whole

        return holds_whole(self._target, name, lambda: self._versions.plans(name))

    def publish(self, name: str, written: dict[str, int] | None = None) -> Publication:
        """Make a stored version live, unless it is older, rolled back, or held by the guard."""
        if reasons := self._objections(name):
            reason = f"the guard held it: {'; '.join(reasons)}. To publish it, run `acq release`"
            self._record("hold", name, reason=reason)
            return Publication(version=name, live=False, held=True, reason=reason)
        reason = self._make_live(name, "publish", release=False, written=written)
        return Publication(version=name, live=not reason, held=False, reason=reason)

    def make_room(self, name: str) -> bool:
        """Whether the version is worth writing, by shards, ahead of ``publish``."""
        from acq_tasks.publishing.writer.publisher import make_room

        version, owner = self._version(name), self._versions.deployment()
        return not self._objections(name) and self._through_failover(
            lambda target: make_room(target, version, owner)
        )

    def write_shard(self, name: str, shard: int) -> dict[str, int] | None:
        from acq_tasks.publishing.writer.publisher import write_shard

        version, plans = self._version(name), partial(self._versions.plans, name, shard)
        return self._through_failover(lambda target: write_shard(target, version, plans))

    def release(self, name: str | None = None) -> None:
        """Make live a version that was held or rolled back; by default the latest such."""
        name = name or next(iter(self.releasable()), None)
        if name is None:
            raise InputError(
                "No version is held back or rolled back, so there is nothing to release."
            )
        if reason := self._make_live(name, "release", release=True):
            raise InputError(f"Version {name} cannot go live: {reason}.")

    def releasable(self) -> dict[str, Event]:
        """The event that stopped each version that could still go live, latest first."""
        last: dict[str, Event] = {}
        for event in reversed(self._history.events()):
            last.setdefault(event.version, event)
        live = self.pointer().live
        return {
            name: event
            for name, event in last.items()
            if event.action in ("hold", "rollback") and not (live and name[:8] < live.name[:8])
        }

    def versions_in_use(self) -> set[str]:
        """The live and the previous one, and those that an operator could release."""
        return {*self.pointer().stored, *self.releasable()}

    def roll_back(self, expected: str = "") -> str:
        """Returns the version withdrawn. With ``expected``, only if that one is still live."""
        withdrawn = self._through_failover(lambda target: roll_back(target, expected))
        self._record("rollback", withdrawn)
        return withdrawn

    def restore(self) -> None:
        """Put back the previous and the live version, as they last were, after Redis lost them."""
        last = next((event for event in self._history.events()[::-1] if event.live), None)
        if last is None:
            raise InputError(
                f"No publication is recorded in {self._settings.home}. Check --home, or run `acq "
                f"run`."
            )
        self._remember_rollbacks()
        assert last.live
        if self.pointer().live is None and last.previous:
            self._make_live(last.previous, None, release=False)
        if reason := self._make_live(last.live, "restore", release=False):
            raise InputError(f"Version {last.live} was not restored: {reason}.")

    def _objections(self, name: str) -> list[str]:
        plan, pointer = self._versions.about(name), self.pointer()
        self._remember_rollbacks()
        live = None if pointer.foreign else pointer.live
        settled = live and (live.name == name or plan.day < live.day)
        return [] if settled else objections(plan, live, self._settings.guard)

    def _version(self, name: str) -> Version:
        plan = self._versions.about(name)
        return Version(name, plan.day, plan.pairs, plan.creatives, now())

    def _make_live(
        self, name: str, action: Action | None, release: bool, written: dict[str, int] | None = None
    ) -> str:
        """Returns why not, or nothing."""
        # Arrow is slow to import, and `acq status` and `acq rollback` do without it.
        from acq_tasks.publishing.writer.publisher import publish

        version = self._version(name)
        owner, plans = self._versions.deployment(), partial(self._versions.plans, name)
        outcome = self._through_failover(
            lambda to: publish(to, version, plans, owner, release, written)
        )
        if outcome.live and action:
            self._record(action, name)
        return outcome.reason

    def _through_failover(self, work: Callable[[Target], T]) -> T:
        for pause in FAILOVER_PAUSES:
            try:
                return work(self._target)
            except FAILURES as failure:
                if not isinstance(error := explanation(failure, self._url), FailoverError):
                    raise
                log.info("%s Waiting %g s.", error, pause)
            time.sleep(pause)
            # The old connections may lead to what is now a replica.
            self.close()
            self._target = Target(connect(self._url), self._settings.redis)
        return work(self._target)

    def _remember_rollbacks(self) -> None:
        """A rollback must hold even if Redis has been emptied since."""
        if self.pointer().live is None:
            for name, event in self.releasable().items():
                if event.action == "rollback":
                    self._target.redis.hset(
                        self._target.keys.live,
                        f"withdrawn:{name}",
                        f"{name[:4]}-{name[4:6]}-{name[6:8]}",
                    )

    def _record(self, action: Action, name: str, **details: str) -> None:
        pointer = self.pointer()
        live, previous = (version and version.name for version in (pointer.live, pointer.previous))
        self._history.record(
            Event(
                at=now(),
                action=action,
                actor=self._actor,
                version=name,
                live=live,
                previous=previous,
                **details,
            )
        )
        about = f"Version {name}: {action} by {self._actor}. {live or 'Nothing'} is live."
        notify(
            self._settings,
            action,
            f"{about} {details.get('reason', '')}".strip(),
            version=name,
            live=live,
            actor=self._actor,
        )
