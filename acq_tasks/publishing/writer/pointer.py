"""The one key that says which version is live. Each change to it is a single atomic script."""

import json
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Literal, Self

from acq_tasks.core.errors import AcqError, InputError
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader import keys

_POINT = """
local function point(version, previous)
    local about = cjson.decode(redis.call('HGET', KEYS[1], 'stored:' .. version))
    redis.call('HSET', KEYS[1], 'version', version, 'day', about.day, 'previous', previous)
end
local live, day, previous = unpack(redis.call('HMGET', KEYS[1], 'version', 'day', 'previous'))
"""

# Both scripts leave their caller's token. A client that lost the reply sends its script again, and
# then gets the first answer instead of a second change.

# ARGV: version, day, lock token, the live version that the publisher saw, the ``Switch``'s mode,
# owner, the previous version for a restore, and the token that the history will name
_SWITCH = """
if redis.call('HGET', KEYS[1], 'switched') == ARGV[3] then return 'live' end
if redis.call('HGET', KEYS[1], 'lock') ~= ARGV[3] then return 'unlocked' end
local foreign = live and redis.call('HGET', KEYS[1], 'foreign') == live
if day and ARGV[2] < day and not foreign and ARGV[5] ~= 'restore' then return 'older' end
if ARGV[5] == 'publish' and redis.call('HEXISTS', KEYS[1], 'withdrawn:' .. ARGV[1]) == 1 then
    return 'withdrawn'
end
if (live or '') ~= ARGV[4] then return 'moved' end
redis.call('HDEL', KEYS[1], 'withdrawn:' .. ARGV[1], 'foreign')
if ARGV[5] == 'restore' then
    point(ARGV[1], ARGV[7])
elseif live ~= ARGV[1] then
    point(ARGV[1], not foreign and live or '')
end
redis.call('HSET', KEYS[1], 'switched', ARGV[3], 'owner', ARGV[6], 'change', ARGV[8])
return 'live'
"""
# ARGV: the version to withdraw, or empty for whichever is live; a token
_ROLL_BACK = """
local token, withdrawn = unpack(redis.call('HMGET', KEYS[1], 'rolled_back', 'rolled_from'))
if token == ARGV[2] then return {'done', withdrawn} end
if ARGV[1] ~= '' and ARGV[1] ~= live then return {'moved', live or ''} end
if not previous or previous == '' then return {'alone', live or ''} end
-- A write that frees memory comes first, so that the script also runs on a full Redis.
redis.call('HDEL', KEYS[1], 'previous')
redis.call('HSET', KEYS[1], 'withdrawn:' .. live, day, 'rolled_back', ARGV[2], 'rolled_from', live)
redis.call('HSET', KEYS[1], 'change', ARGV[2])
point(previous, '')
return {'done', live}
"""

# ARGV: the new owner
_ADOPT = """
if live and redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then
    redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'foreign', live, 'previous', '')
end
"""


@dataclass(frozen=True)
class Version:
    name: str
    day: str
    pairs: int
    creatives: int
    published_at: str

    def age_hours(self, zone: tzinfo) -> float:
        """Return the hours since its day began.

        Publishing an old day again does not make it fresh.
        """
        return (
            time.time() - datetime.fromisoformat(self.day).replace(tzinfo=zone).timestamp()
        ) / 3600


@dataclass(frozen=True)
class Switch:
    """How a version is to become live."""

    owner: str  #: The deployment that publishes it
    #: "publish" yields to a newer day and to a rollback, "release" only to a newer day, and
    #: "restore" to neither.
    mode: Literal["publish", "release", "restore"] = "publish"
    previous: str = ""  #: For a restore: the version that a rollback is to return to
    #: Called right after the switch, with the version's number of fields, to record it
    on_switch: Callable[[int], None] | None = None
    #: The same for every attempt, so that one which follows a failover still holds the lock
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Pointer:
    live: Version | None
    previous: Version | None
    stored: dict[str, Version]  #: Every version that has, or may have, keys in Redis
    withdrawn: dict[str, str]  #: The day of each version that was rolled back
    owner: str = ""  #: The deployment that published the live version, if it is recorded
    foreign: bool = False  #: Whether the live version is another deployment's, and was taken over
    change: str = ""  #: The token of the latest switch or rollback
    rolled_from: str = ""  #: If that change was a rollback, the version that it withdrew

    @classmethod
    def read(cls, target: Target) -> Self:
        fields = {
            key.decode(): value.decode()
            for key, value in target.redis.hgetall(target.keys.live).items()
        }
        if int(fields.get("format", 0)) > keys.FORMAT:
            raise AcqError("This Redis holds quotas from a newer ACQ. Upgrade ACQ.")

        def under(prefix: str) -> dict[str, str]:
            return {k.removeprefix(prefix): v for k, v in fields.items() if k.startswith(prefix)}

        stored = {name: Version(**json.loads(text)) for name, text in under("stored:").items()}
        live, previous = (stored.get(fields.get(role, "")) for role in ("version", "previous"))
        return cls(
            live,
            previous,
            stored,
            under("withdrawn:"),
            fields.get("owner", ""),
            "foreign" in fields,
            fields.get("change", ""),
            fields["rolled_from"]
            if fields.get("rolled_back", "") == fields.get("change") != ""
            else "",
        )


def register(target: Target, version: Version) -> None:
    """Note a version before any of its keys is written, so that a crash leaves none untraceable."""
    target.redis.hset(
        target.keys.live,
        mapping={"format": keys.FORMAT, f"stored:{version.name}": json.dumps(vars(version))},
    )


def switch(target: Target, version: Version, seen: Version | None, how: Switch) -> str:
    """Make the version live. Return "live", or else "older", "withdrawn", "moved" or "unlocked"."""
    arguments = (
        *(version.name, version.day, how.token, seen.name if seen else ""),
        *(how.mode, how.owner, how.previous, how.token if how.on_switch else ""),
    )
    return str(target.redis.eval(_POINT + _SWITCH, 1, target.keys.live, *arguments).decode())


def adopt(target: Target, owner: str) -> None:
    """Make ``owner`` the publisher. The live version serves on, but no rollback returns to it."""
    target.redis.eval(_POINT + _ADOPT, 1, target.keys.live, owner)


def roll_back(target: Target, expected: str = "", token: str = "") -> str:
    """Make the previous version live, and return the name of the one withdrawn."""
    Pointer.read(target)
    outcome, live = (
        part.decode()
        for part in target.redis.eval(
            _POINT + _ROLL_BACK, 1, target.keys.live, expected, token or uuid.uuid4().hex
        )
    )
    if not live:
        raise InputError("Nothing is published, so there is nothing to roll back. Run `acq run`.")
    if outcome == "moved":
        raise InputError(
            f"{expected} is no longer live; {live} is. Look again before rolling back."
        )
    if outcome == "alone":
        raise InputError(
            f"No earlier version is in Redis; {live} stays live. Correct the input or the "
            "settings, and rerun the day."
        )
    return str(live)
