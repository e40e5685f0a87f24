"""What reading a table noticed."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from acq_tasks.core.arrays import Floats, Ints

#: No currency's impression costs this much. In micros, it is half a dollar for a thousand.
_MICROS_AN_IMPRESSION = 500
_FEWEST_AMOUNTS = 20


@dataclass
class Findings:
    """Faults are kept by day, so that only runs that use the day fail."""

    skipped: Counter[str] = field(default_factory=Counter)
    skipped_revenue: dict[str, float] = field(default_factory=dict)
    first_skipped: dict[str, int] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    currencies: dict[str, dict[str, str]] = field(default_factory=dict)
    unknown_statuses: set[str] = field(default_factory=set)
    revenue: float = 0
    impressions: float = 0
    amounts: int = 0
    whole_cents: bool = True  #: Whether every amount, if it were in micros, would be whole cents

    def count(self, revenue: Floats, impressions: Floats) -> None:
        amounts = revenue[(revenue > 0) & np.isfinite(revenue)]
        self.revenue += float(amounts.sum())
        self.impressions += float(impressions.sum())
        self.amounts += len(amounts)
        self.whole_cents = self.whole_cents and not (amounts[:1000] % 10_000).any()

    def pass_over(self, kind: str, lines: Ints, revenue: float) -> None:
        self.skipped[kind] += len(lines)
        self.first_skipped.setdefault(kind, int(lines[0]))
        self.skipped_revenue[kind] = self.skipped_revenue.get(kind, 0) + revenue

    @property
    def looks_like_micros(self) -> bool:
        if self.impressions > 0:
            return self.revenue > _MICROS_AN_IMPRESSION * self.impressions
        return self.whole_cents and self.amounts >= _FEWEST_AMOUNTS

    def passed_over(self, place: str) -> dict[str, str]:
        """Describe each kind of row that was passed over in a line, with its revenue."""
        return {
            kind: f"{count:,} {kind}, first at {place} {self.first_skipped[kind]}"
            + (
                f", with revenue of {money:,.2f}"
                if (money := self.skipped_revenue.get(kind))
                else ""
            )
            for kind, count in self.skipped.items()
        }
