"""The stored log: a mirror of the input, by day, that changes only where the input did."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError, MissingDayError
from acq_tasks.core.progress import track
from acq_tasks.core.records import fingerprint
from acq_tasks.ingest.columns.cells.currencies import check_one_currency
from acq_tasks.ingest.store.describing import describe, look_alikes
from acq_tasks.ingest.store.overlap import rank_exports
from acq_tasks.ingest.store.partition import Partition, build_partition
from acq_tasks.ingest.store.records import LogSummary
from acq_tasks.ingest.store.renames import find_renames, may_rename
from acq_tasks.ingest.store.sources import (
    Sources,
    latest_folder_day,
    read_files,
    read_inventory,
    read_query,
)
from acq_tasks.ingest.store.spool import Spool
from acq_tasks.storage.database import open_database
from acq_tasks.storage.files import locked
from acq_tasks.storage.mirror import Mirror

MIN_HISTORY_DAYS = 3


@dataclass(frozen=True)
class Update:
    days: dict[str, str]  #: The digest of each day that a run uses
    pairs_per_day: int
    read: LogSummary


class Log:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._root = settings.home / "ingested"
        self._mirror = Mirror(settings)

    def as_seen(self, digests: Mapping[str, str]) -> dict[str, Partition | None]:
        """Each day by its digest: as it was logged, or as a run saw it under later names."""
        root = self._root / "days"
        self._mirror.pull(*(root / day for day in digests))
        found = {day: Partition.load(root / day) for day in digests}
        for day, logged in found.items():
            if logged and logged.digest != digests[day]:
                prefix = f"{day}~{logged.digest}~"
                others = [root / n for n in self._mirror.names(root) if n.startswith(prefix)]
                self._mirror.pull(*others)
                renamed = map(Partition.load, others)
                found[day] = next((p for p in renamed if p and p.digest == digests[day]), None)
        return found

    def stored(self, day: date, history: int) -> dict[date, Partition]:
        """Of the ``history`` days before ``day``, those that have been read."""
        folders = {each: self._root / "days" / str(each) for each in _window(day, history)}
        self._mirror.pull(*folders.values())
        return {each: found for each, path in folders.items() if (found := Partition.load(path))}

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
        window = _window(day, history)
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
            stored = self._mirror.names(self._root / "days")
            for name in stored & set(map(str, window)) - set(used):
                self._mirror.remove(self._root / "days" / name)
            self._mirror.adopt(self._root / "days")
            ranks, totals, built = rank_exports(sources.spools), {}, {}

            def build(folder: str, renames: pa.Table | None = None) -> Partition:
                name, sum_repeats = folder[:10], self._settings.input.repeated_rows == "sum"
                own = by_day[name], ranks, inventory.get(name, []), sum_repeats
                return build_partition(
                    self._root / "days" / folder, *own, database, self._mirror, renames
                )

            for name in track(sorted(name for name in by_day if name < str(day)), "Building days"):
                spools = by_day[name]
                if name not in used and len(spools) == 1 and not spools[0].days[name]["repeats"]:
                    totals[name] = spools[0].days[name]
                else:
                    built[name] = build(name)
                    totals[name] = built[name].totals
            renames = None
            if may_rename(
                [spool for name in used for spool in by_day[name]],
                sum(totals[name]["rows"] for name in used),
            ):
                renames = find_renames(
                    database,
                    {date.fromisoformat(name): built[name].creatives for name in used},
                    day,
                )
                # Beside the logged day, since a backfill must not see names from its future.
                for back in renames["back"].unique().to_pylist():
                    name, own = (
                        str(day - timedelta(back)),
                        renames.filter(pc.field("back") == back).drop_columns("back"),
                    )
                    built[name] = build(
                        f"{name}~{built[name].digest}~{fingerprint(own.to_pydict())}", own
                    )
            read = describe(database, sources, totals, built, day)
            if renames:
                read.skipped.append(
                    f"the earlier names of {len(renames['creative_id'].unique()):,} renamed "
                    "ad(s), whose history follows them"
                )
            read.warnings.extend(
                look_alikes(database, by_day[used[-1]], inventory.get(used[-1], []))
            )
            return Update(
                {name: built[name].digest for name in used},
                max(totals[name]["pairs"] for name in used),
                read,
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


def _window(day: date, history: int) -> list[date]:
    return [day - timedelta(back) for back in range(history, 0, -1)]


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
