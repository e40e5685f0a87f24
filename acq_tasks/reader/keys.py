"""The Redis keys and values. docs/redis.md is the reference for readers in other languages."""

import json
from dataclasses import dataclass

#: Version of this layout.
FORMAT = 1

#: Ids are text. An integer stands for its digits.
Id = str | int

PAIR_PREFIX, UNIT_PREFIX, CAMPAIGN_PREFIX = "p:", "u:", "c:"
ARM_FIELD = "arm"


@dataclass(frozen=True)
class Keys:
    namespace: str = "acq"

    @property
    def live(self) -> str:
        return f"{self.namespace}:live"

    def account(self, version: str, account_id: Id) -> str:
        return f"{self.namespace}:{version}:a:{account_id}"

    def accounts(self, version: str) -> str:
        """Name the set of the version's accounts, by which it is removed without scanning Redis."""
        return f"{self.namespace}:{version}:accounts"


def unit_field(campaign_id: Id, unit_id: Id) -> str:
    ids = json.dumps([str(campaign_id), str(unit_id)], separators=(",", ":"), ensure_ascii=False)
    return UNIT_PREFIX + ids
