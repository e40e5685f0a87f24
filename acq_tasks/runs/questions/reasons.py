"""A quota's reason, in a sentence or two."""

import math
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import FULL
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.core.numbers import plain_number


@dataclass(frozen=True)
class Margin:
    """One pair's last and next creative, against the price that decided between them."""

    quota: int
    current: int
    last: float  #: What the last creative is worth to the allocation
    following: float  #: And one more
    price: float
    creative_cost: float
    change_cost: float
    expected: float  #: The mean revenue and bonus of one more, before risk and the cost of a change

    def reason(self, limit: Limit | None) -> str:
        quota, following, price = self.quota, self.following, self.price
        name = "cost" if self.creative_cost and price <= self.creative_cost else "price"
        bar = f"the {name} of {plain_number(price)} that a creative must earn"
        more = f"One more would add {plain_number(following)} a day"
        adjusted = not math.isclose(following, self.expected, rel_tol=1e-3)
        # Only a run that was stored in format 3 or earlier discounts a raise for its uncertainty.
        if adjusted:
            allowing = "the cost of a change" if quota < self.current else "its uncertainty"
            more = f"One more is worth {plain_number(following)} a day, allowing for {allowing}"
        if limit is Limit.CONTROL:
            verb = "keeps its" if quota == self.current else "returns to its own rule's"
            return f"It {verb} {quota} because its account is in the experiment's control arm."
        if limit is Limit.NUDGE:
            return f"It gets {quota} because it was drawn for a random nudge, to learn its curve."
        if limit in (Limit.CAMPAIGN_BUDGET, Limit.UNIT_BUDGET):
            return f"It stops at {quota} because more creatives would find no money left to spend."
        if limit is Limit.COPIES_SEEN:
            return (
                f"It stops at {quota} because this small log has never shown more copies of a "
                "photo in one unit, so nothing tells what they would earn. To allow more, set "
                "allocation.max_growth."
            )
        if limit is not None and (following > price or quota == MAX_QUOTA):
            worth = f" {more}, above {bar}." if quota < MAX_QUOTA else ""
            return f"It stops at {quota} because {limit.setting} allows no more.{worth}"
        if limit is not None:
            return f"It gets {quota} because {limit.setting} allows no fewer. {more}, below {bar}."
        if following <= 0 < self.expected:
            return (
                f"It gets {quota} because one more is as likely as not to add nothing, though its "
                f"mean gain is {plain_number(self.expected)} a day."
            )
        if following <= 0:
            return f"It gets {quota} because one more is not predicted to add anything."
        if following >= price * (1 - 1e-6):
            return f"It gets {quota} because the budget ran out. {more}, about {bar}."
        if self.change_cost and quota == self.current:
            return (
                f"It keeps its {quota} because no change would earn its cost. {more}, below {bar}."
            )
        if adjusted and self.expected > price:
            return (
                f"It gets {quota} because the gain from more is too uncertain. {more}, below {bar}."
            )
        last_gain = (
            f" Its last one adds {plain_number(self.last)}." if quota and not adjusted else ""
        )
        return f"It gets {quota} because {more.lower()}, below {bar}.{last_gain}"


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
