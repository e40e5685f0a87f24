"""Reconcile the input: its rows and revenue equal what was counted, plus each thing skipped."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from acq_tasks.ingest.columns.deliveries import PHOTOLESS
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.records import DayTotals, Ledger, LedgerLine

#: Skipping more than this share of the revenue is a warning.
_LARGE_SHARE = 0.1
_TOTALS, _LATER = "totals row(s)", "row(s) of the run's day or later"
#: What becomes of rows when a day is built, by the key of their count in its totals
_OF_A_DAY = {
    "off_rows": "row(s) of ads that are switched off",
    "superseded": "row(s) that a later sync replaced or deleted",
    "restated": "row(s) that a newer export restated",
    "copies": "duplicate row(s)",
    "merged": "row(s) added to another of the same creative and day",
}
#: These are expected, or have a warning of their own.
_NO_WARNING = (_LATER, PHOTOLESS, _OF_A_DAY["restated"], _OF_A_DAY["copies"])


def reconcile(sources: Sequence[CachedSource], totals: Iterable[DayTotals], day: date) -> Ledger:
    """Set the figures from reading the sources against those of the finished days."""
    rows, revenue = Counter[str](), dict[str, float]()

    def add(what: str, count: float, money: float) -> None:
        rows[what] += int(count)
        revenue[what] = revenue.get(what, 0) + money

    def entry(what: str) -> LedgerLine:
        return LedgerLine(what=what, rows=rows.pop(what, 0), revenue=round(revenue.get(what, 0), 6))

    for source in sources:
        for kind, figures in source.passed_over.items():
            add(kind, *figures)
            add("in the input", *figures)
        for name, read in source.days.items():
            add("in the input", read.rows, read.revenue)
            if name >= str(day):
                add(_LATER, read.rows, read.revenue)
    for built in totals:
        add("counted", built.rows, built.revenue)
        for key, what in _OF_A_DAY.items():
            add(what, getattr(built, key), getattr(built, f"{key}_revenue", 0))
    whole, counted = entry("in the input"), entry("counted")
    return Ledger(input=whole, counted=counted, others=[entry(what) for what in list(+rows)])


def ledger_warnings(ledger: Ledger) -> Iterator[str]:
    whole, parts = ledger.input, [ledger.counted, *ledger.others]
    rows, revenue = sum(each.rows for each in parts), sum(each.revenue for each in parts)
    if rows != whole.rows or not math.isclose(revenue, whole.revenue, abs_tol=0.005):
        yield (
            f"{whole.rows - rows:,} row(s) and revenue of {whole.revenue - revenue:,.2f} are not "
            "accounted for. Please report this, with the output of `acq check`."
        )
    for each in ledger.others:
        share = each.revenue / whole.revenue if whole.revenue > 0 else 0
        if share > _LARGE_SHARE and each.what not in _NO_WARNING and not _adds_up(each, ledger):
            yield (
                f"{share:.0%} of the input's revenue was skipped, in {each.rows:,} {each.what}. "
                "Check that the revenue that was read is what you expect."
            )


def _adds_up(entry: LedgerLine, ledger: Ledger) -> bool:
    """Return whether these are totals rows that state the other rows' sum, once or more."""
    times = entry.revenue / max(ledger.input.revenue - entry.revenue, 1e-9)
    return entry.what == _TOTALS and math.isclose(times, round(times), rel_tol=0.001)
