"""The limits that can hold a pair's quota up or down."""

from enum import IntEnum


class Limit(IntEnum):
    """Stored in artifacts by number."""

    MIN_QUOTA = 0
    MAX_QUOTA = 1
    MAX_DAILY_CHANGE = 2
    OVERRIDES = 3
    ACCOUNT_CAPS = 4
    MAX_CREATIVES_PER_UNIT = 5
    CONTROL = 6

    @property
    def setting(self) -> str:
        return "experiment.percent" if self is Limit.CONTROL else f"allocation.{self.name.lower()}"
