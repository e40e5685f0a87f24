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
    CAMPAIGN_BUDGET = 7
    UNIT_BUDGET = 8
    NUDGE = 9
    MAX_GROWTH = 10
    EXPERIMENT = 11
    COPIES_SEEN = 12

    @property
    def setting(self) -> str:
        """The setting, or the log's column, that it comes from."""
        if self in (Limit.CAMPAIGN_BUDGET, Limit.UNIT_BUDGET):
            return self.name.lower()
        others = {
            Limit.CONTROL: "experiment.percent",
            Limit.NUDGE: "exploration.nudge_share",
            Limit.EXPERIMENT: "experiment.design",
            Limit.COPIES_SEEN: "the most copies seen in one unit",
        }
        return others.get(self, f"allocation.{self.name.lower()}")
