"""Say what was read, and what was passed over or counted once, in rows and in money."""

from collections.abc import Mapping, Sequence, Set
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.grouping import Grouping
from acq_tasks.core.id_columns import with_id_types
from acq_tasks.core.records import Json
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.days.overlap import rank_exports
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.ledger import ledger_warnings, reconcile
from acq_tasks.ingest.store.records import ColumnSources, LogSummary
from acq_tasks.ingest.store.sources import Listing
from acq_tasks.storage.tables import read_table

_PAIRS_COUNTED_UP_TO_ROWS = 5_000_000


def counts_pairs(totals: Mapping[str, Json]) -> bool:
    """Whether ``describe`` will. It then needs the rows of the days that were not built."""
    return bool(sum(each["rows"] for each in totals.values()) <= _PAIRS_COUNTED_UP_TO_ROWS)


def describe(
    listing: Listing,
    sources: Sequence[CachedSource],
    totals: Mapping[str, Json],
    built: Mapping[str, Partition],
    day: date,
) -> LogSummary:
    """``totals`` has every day before ``day``; those not ``built`` needed no resolving."""
    with_rows = [source for source in sources if source.days]

    def total(name: str) -> float:
        return sum(each.get(name, 0) for each in totals.values())

    def rows_of(kind: str) -> str:
        return f"{total(kind):,.0f} row(s) with revenue of {total(f'{kind}_revenue'):,.2f}"

    pairs = None
    if counts_pairs(totals):
        pairs = _count_pairs(with_rows, totals.keys() - built.keys(), list(built.values()))
    mappings: dict[str, Json] = {}
    for source in with_rows:
        entry = {
            "source": source.name,
            "form": source.form,
            "columns": source.mapping,
            "unused": source.unused,
            "sources": 0,
        }
        mappings.setdefault(str((source.form, source.mapping)), entry)["sources"] += 1
    skipped = [f"{name}: not a table" for name in listing.passed_over]
    skipped += [note for source in sources for note in source.skipped]
    warnings = [warning for source in sources for warning in source.warnings]
    if later := [
        each for source in with_rows for name, each in source.days.items() if name >= str(day)
    ]:
        rows, revenue = (sum(each[key] for each in later) for key in ("rows", "revenue"))
        skipped.append(f"{rows:,} row(s) dated {day} or later, with revenue of {revenue:,.2f}")
    if total("off_rows"):
        skipped.append(
            f"{total('off_rows'):,} row(s) of ads that are switched off and delivered nothing"
        )
    if total("superseded"):
        skipped.append(f"{rows_of('superseded')}, which a later sync replaced or deleted")
    if total("copies"):
        warnings.append(
            f"{rows_of('copies')} are duplicates, and were counted once. If they are separate "
            "deliveries, "
            'set input.repeated_rows = "sum".'
        )
    if total("restated"):
        newest = max(rank_exports(with_rows).items(), key=lambda item: item[1])[0]
        warnings.append(
            f"{rows_of('restated')} differ between overlapping exports, and the newer export was "
            f"used. The newest is {newest}; remove the others if that is wrong."
        )
    ledger = reconcile(sources, totals, day)
    return LogSummary(
        rows=int(total("rows")),
        pairs=pairs,
        revenue=round(total("revenue"), 6),
        days=len(totals),
        first_day=min(totals),
        last_day=max(totals),
        sources=len(sources),
        mappings=[ColumnSources(**entry) for entry in mappings.values()],
        skipped=skipped,
        ledger=ledger,
        warnings=[*warnings, *ledger_warnings(ledger)],
    )


def _count_pairs(
    sources: Sequence[CachedSource], unbuilt: Set[str], built: Sequence[Partition]
) -> int:
    ids, days = ["account_id", "photo_id"], pa.array(map(date.fromisoformat, unbuilt), pa.date32())
    tables = [
        with_id_types(read_table(path, [*ids, "date"]).filter(pc.field("date").isin(days)))
        for source in sources
        if unbuilt & source.days.keys()
        for path in source.rows
    ]
    delivered = (pc.field("creatives") > 0) | (pc.field("revenue") != 0)
    tables += [
        read_table(each.pairs, [*ids, "creatives", "revenue"]).filter(delivered) for each in built
    ]
    return len(Grouping.of(*pa.concat_tables(each.select(ids) for each in tables).columns).first)
