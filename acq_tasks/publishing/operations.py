"""What the pipeline and operators do to the live version.

The home's history is the truth about which version is live. Each change is made in Redis and then
recorded there, and before each change, the two are brought back in line.
"""

import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Literal

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import DamagedError, InputError
from acq_tasks.core.progress import log
from acq_tasks.publishing import health
from acq_tasks.publishing.access import explained
from acq_tasks.publishing.embedded import redis_url
from acq_tasks.publishing.guard import hold_reason, objections
from acq_tasks.publishing.history import History, last_change, now, publication_of
from acq_tasks.publishing.records import Action, Event, Publication
from acq_tasks.publishing.session import Session
from acq_tasks.publishing.version_store import VersionStore, version_day
from acq_tasks.publishing.webhook import notify
from acq_tasks.publishing.writer.pointer import Pointer, Switch, Version, adopt, roll_back
from acq_tasks.publishing.writer.replicas import wait_for_replicas
from acq_tasks.publishing.writer.topology import expected_replicas

_ROLLBACK_UNCONFIRMED = (
    "The rollback is done on the primary, but a failover could undo it. Mend the replica. After "
    "any failover, `acq status` shows whether `acq restore` is needed."
)


@contextmanager
def operating(settings: Settings, actor: str) -> Iterator["Operations"]:
    with redis_url(settings) as url, explained(url), closing(Session(url, settings.redis)) as redis:
        yield Operations(settings, redis, actor)


class Operations:
    """Methods import the publisher when they need it: Arrow is slow to import."""

    def __init__(self, settings: Settings, redis: Session, actor: str) -> None:
        self._settings, self._redis, self._actor = settings, redis, actor
        self._versions, self._history = VersionStore(settings), History(settings)

    def pointer(self) -> Pointer:
        return self._redis.run(Pointer.read)

    def problem(self) -> str:
        """Say what is wrong with the live version, and the cure. Return "" if nothing is."""
        events, pointer = self._history.events(), self.pointer()
        if difference := health.disagreement(pointer, events):
            return difference
        name = pointer.live and pointer.live.name
        lacking = name and self._redis.run(lambda to: health.lacks_fields(to, name, events))
        return health.LOST_PART if lacking else ""

    def is_whole(self, name: str) -> bool:
        """Return whether every value of the version reads back."""
        from acq_tasks.publishing.writer.publisher import holds_whole

        return self._redis.run(
            lambda to: holds_whole(to, name, partial(self._versions.plans, name))
        )

    def releasable(self) -> dict[str, Event]:
        """Return the event that stopped each version that could still go live, latest first."""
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
        """Return the live version, the previous one, and those that an operator could release."""
        return {*self.pointer().stored, *self.releasable()}

    def adopt(self) -> None:
        """Let this home publish in the place of another deployment."""
        self._redis.run(lambda target: adopt(target, self._versions.deployment()))

    def clear(self) -> None:
        """Empty the namespace, if all that it holds came from this home."""
        from acq_tasks.publishing.writer.publisher import clear

        if all((self._versions.root / name).exists() for name in self.pointer().stored):
            self._redis.run(clear)

    def publish(self, name: str, written: dict[str, int] | None = None) -> Publication:
        """Make a stored version live, unless it is older, rolled back, or held by the guard."""
        self._reconcile(successor=name)
        if reasons := self._objections(name):
            reason = hold_reason(reasons)
            self._record("hold", name, reason=reason)
            return Publication(version=name, live=False, held=True, reason=reason)
        reason = self._make_live(name, "publish", written=written)
        return Publication(version=name, live=not reason, held=False, reason=reason)

    def make_room(self, name: str) -> bool:
        """Prepare Redis for the version's shards, and return whether they are worth writing."""
        from acq_tasks.publishing.writer.publisher import make_room

        self._reconcile(successor=name)
        version, owner = self._version(name), self._versions.deployment()
        return not self._objections(name) and self._redis.run(
            lambda target: make_room(target, version, owner)
        )

    def write_shard(self, name: str, shard: int) -> dict[str, int] | None:
        from acq_tasks.publishing.writer.publisher import write_shard

        version, plans = self._version(name), partial(self._versions.plans, name, shard)
        return self._redis.run(lambda target: write_shard(target, version, plans))

    def release(self, name: str | None = None) -> None:
        """Make live a version that was held or rolled back; by default the latest such."""
        self._reconcile()
        name = name or next(iter(self.releasable()), None)
        if name is None:
            raise InputError(
                "No version is held back or rolled back, so there is nothing to release."
            )
        if reason := self._make_live(name, "release"):
            raise InputError(f"Version {name} cannot go live: {reason}.")

    def roll_back(self, expected: str = "") -> str:
        """Withdraw the live version and return its name. With ``expected``, it must be that one."""
        self._reconcile()
        if (pointer := self.pointer()).live and not self._owns(pointer):
            raise InputError(
                f"The live version, {pointer.live.name}, was not published from "
                f"{self._settings.home}, so nothing was rolled back. Check --home and "
                "redis.namespace."
            )
        token = uuid.uuid4().hex
        withdrawn = self._redis.run(lambda target: roll_back(target, expected, token))
        self._record("rollback", withdrawn, change=token)
        self._redis.run(
            lambda to: wait_for_replicas(to, expected_replicas(to), _ROLLBACK_UNCONFIRMED)
        )
        return withdrawn

    def restore(self) -> None:
        """Put back the live and the previous version, as the history has them."""
        self._record_missed_change()
        if (last := last_change(self._history.events())) is None:
            raise InputError(
                f"No publication is recorded in {self._settings.home}. Check --home, or run `acq "
                f"run`."
            )
        assert last.live
        self._versions.about(last.live)  # If it is damaged, stop before anything is switched.
        pointer, previous = self.pointer(), last.previous or ""
        held = [version.name for version in (pointer.live, pointer.previous) if version]
        try:
            if previous and not (previous in held and self.is_whole(previous)):
                self._make_live(previous, "restore", recorded=False)
        except (DamagedError, InputError) as error:
            log.warning("%s There will be no version to roll back to.", error)
            previous = ""
        if reason := self._make_live(last.live, "restore", previous=previous):
            raise InputError(f"Version {last.live} was not restored: {reason}.")
        withdrawn = {
            f"withdrawn:{name}": str(version_day(name))
            for name, event in self.releasable().items()
            if event.action == "rollback"
        }
        if withdrawn:
            self._redis.run(lambda target: target.redis.hset(target.keys.live, mapping=withdrawn))

    def _reconcile(self, successor: str = "") -> None:
        """Record a change that the history missed, and redo those that Redis lost.

        A version that the home has lost too does not hold up a ``successor`` of its day or later.
        """
        self._record_missed_change()
        events, pointer = self._history.events(), self.pointer()
        if health.disagreement(pointer, events) and (not pointer.live or self._owns(pointer)):
            log.warning("Redis has lost the latest change, so the live version is restored first.")
            try:
                self.restore()
            except (DamagedError, InputError) as error:
                last = last_change(events)
                lost = last.live if last else None
                if not (lost and successor and version_day(successor) >= version_day(lost)):
                    raise
                log.warning("%s", error)

    def _record_missed_change(self) -> None:
        """Record the event of a process that was killed just after it changed Redis."""
        events, pointer = self._history.events(), self.pointer()
        is_known = pointer.change in {"", *(event.change for event in events)}
        if pointer.live and not (is_known or pointer.foreign) and self._owns(pointer):
            action: Action = "rollback" if pointer.rolled_from else "publish"
            name, reason = pointer.rolled_from or pointer.live.name, "recorded late, from Redis"
            self._record(action, name, change=pointer.change, reason=reason)

    def _owns(self, pointer: Pointer) -> bool:
        """Return whether this home published the live version, or has adopted the namespace."""
        if pointer.owner:
            return pointer.owner == self._versions.deployment()
        return bool(pointer.live and publication_of(self._history.events(), pointer.live.name))

    def _objections(self, name: str) -> list[str]:
        plan, pointer = self._versions.about(name), self.pointer()
        live = None if pointer.foreign else pointer.live
        settled = live and (live.name == name or plan.day < live.day)
        return [] if settled else objections(plan, live, self._settings.guard)

    def _version(self, name: str) -> Version:
        plan = self._versions.about(name)
        return Version(name, plan.day, plan.pairs, plan.creatives, now())

    def _make_live(
        self,
        name: str,
        mode: Literal["publish", "release", "restore"],
        *,
        written: dict[str, int] | None = None,
        previous: str = "",
        recorded: bool = True,
    ) -> str:
        """Try to make the version live. Return why it did not go live, or "" if it did."""
        from acq_tasks.publishing.writer.publisher import publish

        version, plans = self._version(name), partial(self._versions.plans, name)
        note = self._replacement_note(name) if mode == "publish" else ""

        def record(fields: int) -> None:
            # An attempt that follows a failover may find the switch already made and recorded.
            if all(event.change != how.token for event in self._history.events()):
                self._record(mode, name, change=how.token, fields=fields, reason=note)
                if note:
                    log.warning(note)

        how = Switch(self._versions.deployment(), mode, previous, record if recorded else None)
        return self._redis.run(lambda target: publish(target, version, plans, how, written)).reason

    def _replacement_note(self, name: str) -> str:
        """Return a note if the version replaces one of the same day that had another budget."""
        live, new = self.pointer().live, self._versions.about(name)
        event = live and live.day == new.day and publication_of(self._history.events(), live.name)
        old = event and event.origin
        if not (live and old and new.origin) or old.budget == new.origin.budget:
            return ""
        before, after = (
            "the default budget" if each.budget is None else f"a budget of {each.budget:,}"
            for each in (old, new.origin)
        )
        return (
            f"It replaces {live.name}, which {old.run} made with {before}. This one is from "
            f"{new.origin.run}, with {after}."
        )

    def _record(self, action: Action, name: str, **details: Any) -> None:
        pointer = self.pointer()
        live, previous = (version and version.name for version in (pointer.live, pointer.previous))
        if action not in ("rollback", "hold"):
            stored = self._versions.about(name)
            details |= {"decisions": stored.decisions, "origin": stored.origin}
        about = {"action": action, "actor": self._actor, "version": name, "live": live}
        self._history.record(Event(at=now(), previous=previous, **(about | details)))
        text = f"Version {name}: {action} by {self._actor}. {live or 'Nothing'} is live."
        text = f"{text} {details.get('reason', '')}".strip()
        notify(self._settings, action, text, version=name, live=live, actor=self._actor)
