"""A bound that the user set for one pair or one account."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LimitRow:
    where: str  #: The file and line, for messages
    account_id: str
    photo_id: str | None  #: None: all of the account's
    low: int | None
    high: int | None
