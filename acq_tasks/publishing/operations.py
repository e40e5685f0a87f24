"""What the pipeline and operators do to the live version. Each change is recorded."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.publishing.access import explained
from acq_tasks.publishing.embedded import redis_url
from acq_tasks.publishing.guard import objections
from acq_tasks.publishing.pointer import Pointer, Version, roll_back
from acq_tasks.publishing.records import Action, Event, Publication
from acq_tasks.publishing.shelf import Shelf, now
from acq_tasks.reader import keys
from acq_tasks.reader.connection import Redis, connect


@contextmanager
def operating(settings: Settings, actor: str) -> Iterator["Operations"]:
    with redis_url(settings) as url, explained(url), closing(connect(url)) as redis:
        yield Operations(settings, redis, actor)


class Operations:
    def __init__(self, settings: Settings, redis: Redis, actor: str) -> None:
        self._settings, self._redis, self._actor = settings, redis, actor
        self._shelf = Shelf(settings)

    def pointer(self) -> Pointer:
        return Pointer.read(self._redis)

    def publish(self, name: str) -> Publication:
        """Make a stored version live, unless it is older, rolled back, or held by the guard."""
        plan, pointer = self._shelf.about(name), self.pointer()
        self._remember_rollbacks()
        live = pointer.live
        settled = live and (live.name == name or plan.day < live.day)
        if not settled and (reasons := objections(plan, live, self._settings.guard)):
            reason = f"the guard held it: {'; '.join(reasons)}. To publish it, run `acq release`"
            self._record("hold", name, reason=reason)
            return Publication(version=name, live=False, held=True, reason=reason)
        reason = self._make_live(name, "publish", release=False)
        return Publication(version=name, live=not reason, held=False, reason=reason)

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
        for event in reversed(self._shelf.history()):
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
        withdrawn = roll_back(self._redis, expected)
        self._record("rollback", withdrawn)
        return withdrawn

    def restore(self) -> None:
        """Put back the previous and the live version, as they last were, after Redis lost them."""
        last = next((event for event in self._shelf.history()[::-1] if event.live), None)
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

    def _make_live(self, name: str, action: Action | None, release: bool) -> str:
        """Returns why not, or nothing."""
        # Arrow is slow to import, and `acq status` and `acq rollback` do without it.
        from acq_tasks.publishing.publisher import publish

        plan = self._shelf.about(name)
        version = Version(name, plan.day, plan.pairs, plan.creatives, now())
        outcome = publish(self._redis, version, lambda: self._shelf.plans(name), release)
        if outcome.live and action:
            self._record(action, name)
        return outcome.reason

    def _remember_rollbacks(self) -> None:
        """A rollback must hold even if Redis has been emptied since."""
        if self.pointer().live is None:
            for name, event in self.releasable().items():
                if event.action == "rollback":
                    self._redis.hset(
                        keys.LIVE, f"withdrawn:{name}", f"{name[:4]}-{name[4:6]}-{name[6:8]}"
                    )

    def _record(self, action: Action, name: str, **details: str) -> None:
        pointer = self.pointer()
        live, previous = (version and version.name for version in (pointer.live, pointer.previous))
        self._shelf.record(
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
