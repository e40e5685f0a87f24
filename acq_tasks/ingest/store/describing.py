"""Say what was read, and what was passed over or counted once, in rows and in money."""

from collections.abc import Iterator, Mapping, Sequence, Set
from datetime import date

from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.days.overlap import rank_exports
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.ledger import ledger_warnings, reconcile
from acq_tasks.ingest.store.records import ColumnSources, DayTotals, LogSummary
from acq_tasks.ingest.store.row_files import rows_sql
from acq_tasks.ingest.store.sources import Listing
from acq_tasks.storage.database import open_database, parquet, quoted

#: Counting the distinct pairs reads every day, so a larger log goes without.
_PAIRS_COUNTED_UP_TO_ROWS = 5_000_000
_ADDED = DayTotals.model_fields.keys() - {"inventory"}


def describe(
    listing: Listing,
    sources: Sequence[CachedSource],
    built: Mapping[str, Partition],
    renamed_ads: int,
    day: date,
) -> LogSummary:
    """Describe the days before ``day``. One that was not ``built`` counts as it was read."""
    with_rows = [source for source in sources if source.days]
    totals = {
        name: built[name].totals if name in built else DayTotals(**dict(read))
        for source in with_rows
        for name, read in source.days.items()
        if name < str(day)
    }
    total = DayTotals(
        **{name: sum(getattr(each, name) for each in totals.values()) for name in _ADDED}
    )
    ledger = reconcile(sources, totals.values(), day)
    is_small = total.rows <= _PAIRS_COUNTED_UP_TO_ROWS
    return LogSummary(
        rows=total.rows,
        pairs=_count_pairs(with_rows, totals.keys() - built.keys(), built) if is_small else None,
        revenue=round(total.revenue, 6),
        days=len(totals),
        first_day=min(totals),
        last_day=max(totals),
        sources=len(sources),
        mappings=_mappings(with_rows),
        skipped=[
            *(f"{name}: not a table" for name in listing.passed_over),
            *(note for source in sources for note in source.skipped),
            *_skipped(with_rows, total, renamed_ads, day),
        ],
        ledger=ledger,
        snapshot=listing.snapshot,
        warnings=[
            *_warnings(sources),
            *_counted_once(with_rows, total),
            *ledger_warnings(ledger),
        ],
    )


def _warnings(sources: Sequence[CachedSource]) -> list[str]:
    """List the sources' warnings. One that several have is given once."""
    alike: dict[str, list[str]] = {}
    for source in sources:
        for warning in source.warnings:
            alike.setdefault(warning.removeprefix(source.name), []).append(warning)
    return [
        first + f" The same holds for {len(others):,} more file(s) or day(s)." * bool(others)
        for first, *others in alike.values()
    ]


def _mappings(sources: Sequence[CachedSource]) -> list[ColumnSources]:
    alike: dict[str, list[CachedSource]] = {}
    for source in sources:
        alike.setdefault(str((source.form, source.mapping)), []).append(source)
    return [
        ColumnSources(
            source=first.name,
            form=first.form,
            columns=first.mapping,
            unused=first.unused,
            sources=1 + len(others),
        )
        for first, *others in alike.values()
    ]


def _skipped(
    sources: Sequence[CachedSource], total: DayTotals, renamed_ads: int, day: date
) -> Iterator[str]:
    later = [read for source in sources for name, read in source.days.items() if name >= str(day)]
    if later:
        rows, revenue = sum(each.rows for each in later), sum(each.revenue for each in later)
        yield f"{rows:,} row(s) dated {day} or later, with revenue of {revenue:,.2f}"
    if total.off_rows:
        yield f"{total.off_rows:,} row(s) of ads that are switched off and delivered nothing"
    if total.superseded:
        rows_of = _rows_of(total.superseded, total.superseded_revenue)
        yield f"{rows_of}, which a later sync replaced or deleted"
    if renamed_ads:
        yield f"the earlier names of {renamed_ads:,} renamed ad(s), whose history follows them"


def _counted_once(sources: Sequence[CachedSource], total: DayTotals) -> Iterator[str]:
    if total.copies:
        yield (
            f"{_rows_of(total.copies, total.copies_revenue)} are duplicates, and were counted "
            'once. If they are separate deliveries, set input.repeated_rows = "sum".'
        )
    if total.restated:
        newest = max(rank_exports(sources).items(), key=lambda item: item[1])[0]
        yield (
            f"{_rows_of(total.restated, total.restated_revenue)} differ between overlapping "
            f"exports, and the newer export was used. The newest is {newest}; remove the others if "
            "that is wrong."
        )


def _rows_of(rows: int, revenue: float) -> str:
    return f"{rows:,} row(s) with revenue of {revenue:,.2f}"


def _count_pairs(
    sources: Sequence[CachedSource], unbuilt: Set[str], built: Mapping[str, Partition]
) -> int:
    pairs = parquet((each.pairs for each in built.values()), by_name=True)
    query = f"SELECT account_id, photo_id FROM {pairs} WHERE creatives > 0 OR revenue != 0"
    if files := [path for each in sources if unbuilt & each.days.keys() for path in each.rows]:
        query += f"""
            UNION ALL SELECT account_id, photo_id FROM {rows_sql(files)}
            WHERE date IN ({", ".join(map(quoted, unbuilt))})"""
    with open_database() as database:
        return int(database.sql(query).distinct().shape[0])
