"""What a read returns."""

import json
from dataclasses import dataclass

from . import keys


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
    #: During an experiment, "treatment" or "control". A control is left to the platform's rule.
    arm: str | None = None


@dataclass(frozen=True)
class AccountQuotas:
    day: str
    version: str
    arm: str | None
    pairs: dict[str, PairQuota]  #: By photo
    units: dict[tuple[str, str], int]  #: Totals, by campaign and unit
    campaigns: dict[str, int]


def pair_quota(day: str, value: bytes, arm: bytes | None) -> PairQuota:
    quota, *units = json.loads(value.decode())
    return PairQuota(
        day, quota, tuple([UnitQuota(*u) for u in units]), arm.decode() if arm else None
    )


def account_quotas(day: str, version: str, fields: dict[bytes, bytes]) -> AccountQuotas:
    def under(prefix: str) -> dict[str, bytes]:
        start = prefix.encode()
        return {k[len(start) :].decode(): v for k, v in fields.items() if k.startswith(start)}

    arm = fields.get(keys.ARM_FIELD.encode())
    return AccountQuotas(
        day,
        version,
        arm.decode() if arm else None,
        {photo: pair_quota(day, value, arm) for photo, value in under(keys.PAIR_PREFIX).items()},
        {tuple(json.loads(ids)): int(total) for ids, total in under(keys.UNIT_PREFIX).items()},
        {name: int(total) for name, total in under(keys.CAMPAIGN_PREFIX).items()},
    )
