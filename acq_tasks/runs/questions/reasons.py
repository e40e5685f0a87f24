"""A quota's reason, in words that an account manager can pass on."""

import math
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import FULL
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.numbers import plain_number

#: Limits that settle a quota, whatever one more creative is worth
_SETTLED = {
    Limit.CONTROL: "its account is in an experiment's control group, and so keeps its own rule",
    Limit.NUDGE: "it was drawn for a random nudge: a small test of what its creatives add",
    Limit.CAMPAIGN_BUDGET: "its campaign has no money left for more",
    Limit.UNIT_BUDGET: "its ad group has no money left for more",
    Limit.COPIES_SEEN: "the log has never shown more copies of a photo in one ad group, so nothing "
    "tells what they would earn (allocation.max_growth allows more)",
}
_BOUNDS = {
    Limit.MIN_QUOTA: "that is the fewest allowed for a photo",
    Limit.MAX_QUOTA: "that is the most allowed for a photo",
    Limit.MAX_DAILY_CHANGE: "that is the largest change allowed in one day",
    Limit.MAX_GROWTH: "that is as far as it may grow in one day",
    Limit.OVERRIDES: "a limit was set for this photo or its account",
    Limit.ACCOUNT_CAPS: "its account has all the creatives that it is allowed",
    Limit.MAX_CREATIVES_PER_UNIT: "its ad groups have no room for more",
    Limit.EXPERIMENT: "no photo is switched off during the experiment",
}


@dataclass(frozen=True)
class Margin:
    """One pair's last and next creative, against the price that decided between them."""

    quota: int
    current: int
    last: float  #: What the last creative is worth to the allocation
    following: float  #: And one more
    price: float
    creative_cost: float
    expected: float  #: The mean revenue and bonus of one more, before risk and the cost of a change

    def reason(self, limit: Limit | None) -> str:
        opening, cause = f"This photo {self._move()}, because", self._cause(limit)
        if limit not in (None, Limit.CONTROL, Limit.NUDGE):
            # A limit that only stopped a move is not why the move was made.
            if self.quota > self.current and self.last >= self.price:
                return f"{opening} more should pay off on it. It gets no more, because {cause}"
            if self.quota < self.current and self.last < self.price and limit in _BOUNDS:
                return f"{opening} {self._why_cut}. It loses no more, because {cause}"
        return f"{opening} {cause}"

    def _move(self) -> str:
        creatives = f"{self.quota or 'no'} creative{'s' * (self.quota != 1)}"
        if self.quota == self.current:
            return f"stays at {creatives}"
        return (
            f"gets {creatives}, {'up' if self.quota > self.current else 'down'} from {self.current}"
        )

    def _cause(self, limit: Limit | None) -> str:
        if limit in _SETTLED:
            return f"{_SETTLED[limit]}."
        if limit is not None:
            cause = f"{_BOUNDS[limit]} ({limit.setting})"
        elif self.following <= 0:
            chance = (
                "as likely as not to add nothing"
                if self.expected > 0
                else "not expected to add anything"
            )
            return f"one more is {chance}."
        elif self.following >= self.price * (1 - 1e-6):
            cause = "the platform has no more creatives to hand out"
        elif self.quota == self.current:
            cause = "no change would pay for itself"
        elif self.quota > self.current:
            cause = f"even the last one added is worth {_money(self.last)} a day"
        else:
            cause = self._why_cut
        return f"{cause}." + f" {self._one_more()}." * (self.quota < MAX_QUOTA)

    @property
    def _why_cut(self) -> str:
        if self._is_by_cost:
            return "the rest earn less than they cost"
        return "the rest are worth more on other photos"

    @property
    def _is_by_cost(self) -> bool:
        return 0 < self.price <= self.creative_cost

    def _one_more(self) -> str:
        """Compare what one more creative is worth with what it has to be worth."""
        allowing = ""
        if not math.isclose(self.following, self.expected, rel_tol=1e-3):
            is_cut = self.quota < self.current
            allowing = f", allowing for {'the cost of a change' if is_cut else 'its uncertainty'}"
        worth = f"One more would be worth {_money(max(self.following, 0))} a day{allowing}"
        if self.price <= 0:
            return worth
        if self._is_by_cost:
            return f"{worth}, against a cost of {_money(self.price)}"
        return f"{worth}, against {_money(self.price)} on another photo"


def _money(value: float) -> str:
    return f"{value:,.2f}" if value >= 1 else plain_number(value, 3)


def replacement_note(replaced: int) -> str:
    if replaced <= 0:
        return ""
    which = "Its weakest creative is" if replaced == 1 else f"{replaced} weak creatives are"
    return f" {which} replaced, since a fresh one should earn enough more to pay for the change."


def spending_note(limits: pa.Table | None, pair: int) -> str:
    """Describe the pair's campaign or unit that is nearest to its daily budget, if any has one."""
    rows = limits.filter(pc.field("pair") == pair).to_pylist() if limits else []
    if not rows:
        return ""
    row = max(rows, key=lambda each: each["spend"] / each["limit"])
    whose, limit = f" Its {row['level']} {row['name']!r}", f"{row['limit']:,.2f}"
    if not row["stated"]:
        return (
            f"{whose} spends about {limit} on most days, which looks like a daily budget that its "
            "photos share."
        )
    state = (
        "is at" if row["spend"] >= FULL * row["limit"] else f"spends {row['spend']:,.2f} a day of"
    )
    return f"{whose} {state} its daily budget of {limit}, which its photos share."
