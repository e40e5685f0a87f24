"""The stored log: a mirror of the input, by day, that changes only where the input did."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError, MissingDayError
from acq_tasks.core.progress import track
from acq_tasks.core.records import Json
from acq_tasks.ingest.columns.currencies import check_one_currency
from acq_tasks.ingest.store.description import ColumnSources, LogSummary
from acq_tasks.ingest.store.overlap import rank_exports
from acq_tasks.ingest.store.partition import Partition, build_partition
from acq_tasks.ingest.store.sources import (
    Sources,
    latest_folder_day,
    read_files,
    read_inventory,
    read_query,
)
from acq_tasks.ingest.store.spool import Spool
from acq_tasks.storage.database import Database, open_database, parquet
from acq_tasks.storage.files import locked

MIN_HISTORY_DAYS = 3
_PAIRS_COUNTED_UP_TO_ROWS = 5_000_000


@dataclass(frozen=True)
class Update:
    days: dict[str, str]  #: The digest of each day that a run uses
    pairs_per_day: int
    read: LogSummary


class Log:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._root = settings.home / "ingested"

    @property
    def kept_folders(self) -> list[Path]:
        """What other machines need. The rest is a cache of the input."""
        return [self._root / "days", self._root / "inventory" / "snapshots"]

    def partition(self, day: date | str) -> Partition | None:
        return Partition.load(self._root / "days" / str(day))

    def stored(self, day: date, history: int) -> dict[date, Partition]:
        """Of the ``history`` days before ``day``, those that have been read."""
        days = (day - timedelta(back) for back in range(history, 0, -1))
        return {each: partition for each in days if (partition := self.partition(each))}

    def current(self, day: date, history: int) -> dict[date, Partition]:
        """The same, after reading what changed."""
        self.update(day, history)
        return self.stored(day, history)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep the partitions from changing."""
        with locked(self._root / "lock", shared=True):
            yield

    def next_day(self) -> date:
        """The day after the log's last. For a query, which has no last day: today."""
        if self._uses_query:
            return self._settings.today()
        last = latest_folder_day(self._settings)
        if last is None:
            with locked(self._root / "lock"), open_database() as database:
                sources = read_files(
                    self._root / "sources", self._settings, date.min, date.max, database
                )
            last = max(self._days_found(sources))
        return last + timedelta(1)

    def update(self, day: date, history: int) -> Update:
        """Read what changed in the ``history`` days before ``day``, and describe the log."""
        window = [day - timedelta(back) for back in range(history, 0, -1)]
        with locked(self._root / "lock"), open_database() as database:
            root = self._root / "sources"
            if self._uses_query:
                sources = read_query(root, self._settings, window, database)
            else:
                sources = read_files(root, self._settings, window[0], window[-1], database)
            by_day: dict[str, list[Spool]] = {}
            for spool in sources.spools:
                for name in spool.days:
                    by_day.setdefault(name, []).append(spool)
            used = [name for name in map(str, window) if name in by_day]
            self._check_history(sources, day, used)
            inventory = read_inventory(
                self._root / "inventory", self._settings, window[-1], database
            )
            _check_rows(by_day, inventory, used)
            for name in set(map(str, window)) - set(used):
                shutil.rmtree(self._root / "days" / name, ignore_errors=True)
            ranks, totals, digests = rank_exports(sources.spools), {}, {}
            for name in track(sorted(name for name in by_day if name < str(day)), "Building days"):
                spools = by_day[name]
                if name not in used and len(spools) == 1 and not spools[0].days[name]["repeats"]:
                    totals[name] = spools[0].days[name]
                    continue
                sum_repeats = self._settings.input.repeated_rows == "sum"
                folder = self._root / "days" / name
                built = build_partition(
                    folder, spools, ranks, inventory.get(name, []), sum_repeats, database
                )
                totals[name], digests[name] = built.totals, built.digest
            return Update(
                {name: digests[name] for name in used},
                max(totals[name]["pairs"] for name in used),
                _describe(sources, totals, day, database),
            )

    @property
    def _uses_query(self) -> bool:
        return self._settings.input.path is None and self._settings.input.sql.query is not None

    def _days_found(self, sources: Sources) -> list[date]:
        days = {date.fromisoformat(name) for spool in sources.spools for name in spool.days}
        if not days and not sources.other_days:
            where = "The query" if self._uses_query else str(self._settings.input.path)
            raise MissingDayError(
                f"{where} has no delivery rows. Export again, by day, with at least "
                f"{MIN_HISTORY_DAYS} days of history."
            )
        return sorted(days.union(sources.other_days))

    def _check_history(self, sources: Sources, day: date, used: Sequence[str]) -> None:
        found, needed = self._days_found(sources), day - timedelta(1)
        if needed not in found:
            earlier = [each for each in found if each < day]
            if found[-1] > needed:
                nearest = (
                    f"the latest day before it is {earlier[-1]}"
                    if earlier
                    else f"it starts on {found[0]}"
                )
                raise InputError(
                    f"The quotas for {day} need the log of {needed}, which is missing: {nearest}, "
                    f"and the latest day found is {found[-1]}. Add that day, or choose another."
                )
            raise MissingDayError(
                f"The quotas for {day} need the log of {needed}, but the latest day found is "
                f"{found[-1]}. Wait for the export, or run for {found[-1] + timedelta(1)}."
            )
        if len(used) < MIN_HISTORY_DAYS:
            raise InputError(
                f"The log has {len(used)} recent day(s) before {day} ({', '.join(used)}); "
                f"{MIN_HISTORY_DAYS} are needed. Export a longer period, by day."
            )


def _check_rows(
    by_day: dict[str, list[Spool]], inventory: dict[str, list[Spool]], used: Sequence[str]
) -> None:
    currencies: dict[str, str] = {}
    for day in used:
        for spool in (*by_day[day], *inventory.get(day, [])):
            for key in spool.faults.keys() & {
                day,
                *(() if "date" in spool.mapping else spool.days),
            }:
                raise InputError(spool.faults[key])
            currencies = spool.currencies.get(day, {}) | currencies
        for spool in inventory.get(day, []):
            if (
                lacking := ({"campaign_id", "unit_id"} & by_day[day][0].mapping.keys())
                - spool.mapping.keys()
            ):
                raise InputError(
                    f"The inventory {spool.name} has no column for {' or '.join(sorted(lacking))}, "
                    "which the log has. Add it, so that idle creatives count in their own unit."
                )
    check_one_currency(currencies)


def _describe(
    sources: Sources, totals: dict[str, Json], day: date, database: Database
) -> LogSummary:
    """What was read before ``day``: totals, mappings, and all that was passed over."""
    spools = [spool for spool in sources.spools if spool.days]
    rows = sum(each["rows"] for each in totals.values())
    pairs = None
    if rows <= _PAIRS_COUNTED_UP_TO_ROWS:
        pairs = database.execute(f"""
            SELECT count(DISTINCT (account_id, photo_id))
            FROM {parquet(spool.rows for spool in spools)} WHERE date < '{day}'""").fetchall()[0][0]
    mappings: dict[str, Json] = {}
    for spool in spools:
        entry = {"source": spool.name, "form": spool.form, "columns": spool.mapping, "sources": 0}
        mappings.setdefault(str((spool.form, spool.mapping)), entry)["sources"] += 1
    skipped = [f"{name}: not a table" for name in sources.passed_over]
    skipped += [note for spool in sources.spools for note in spool.skipped]
    warnings = [warning for spool in sources.spools for warning in spool.warnings]
    if later := sum(
        each["rows"] for spool in spools for name, each in spool.days.items() if name >= str(day)
    ):
        skipped.append(f"{later:,} row(s) dated {day} or later")
    if copies := sum(each.get("copies", 0) for each in totals.values()):
        warnings.append(
            f"{copies:,} duplicate row(s) were counted once. If they are separate deliveries, "
            'set input.repeated_rows = "sum".'
        )
    if restated := sum(each.get("restated", 0) for each in totals.values()):
        newest = max(rank_exports(spools).items(), key=lambda item: item[1])[0]
        warnings.append(
            f"{restated:,} row(s) differ between overlapping exports, and the newer export was "
            f"used. The newest is {newest}; remove the others if that is wrong."
        )
    return LogSummary(
        rows=rows,
        pairs=pairs,
        revenue=round(sum(each["revenue"] for each in totals.values()), 6),
        days=len(totals),
        first_day=min(totals),
        last_day=max(totals),
        sources=len(sources.spools),
        mappings=[ColumnSources(**entry) for entry in mappings.values()],
        skipped=skipped,
        warnings=warnings,
    )
