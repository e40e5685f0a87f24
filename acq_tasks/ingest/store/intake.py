"""Bring the stored log up to date with the input: in one process, or with other workers' help."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.progress import track
from acq_tasks.core.records import fingerprint
from acq_tasks.ingest.columns.identity import has_ad_ids
from acq_tasks.ingest.store.cached_source import CachedSource, common_identity
from acq_tasks.ingest.store.completeness import (
    check_features,
    check_history,
    check_rows,
    days_found,
)
from acq_tasks.ingest.store.days.overlap import rank_exports
from acq_tasks.ingest.store.days.partition import Partition, Recipe
from acq_tasks.ingest.store.days.renames import find_renames
from acq_tasks.ingest.store.describing import counts_pairs, describe
from acq_tasks.ingest.store.inventory import Inventory
from acq_tasks.ingest.store.plausibility import implausible, look_alikes
from acq_tasks.ingest.store.records import LogSummary
from acq_tasks.ingest.store.source_cache import SourceCache
from acq_tasks.ingest.store.sources import (
    Listing,
    days_before,
    file_listing,
    inventory_listing,
    latest_folder_day,
    log_listing,
    uses_query,
)
from acq_tasks.storage.database import Database, open_database
from acq_tasks.storage.fetching import link_files
from acq_tasks.storage.files import locked
from acq_tasks.storage.mirror import Mirror


@dataclass(frozen=True)
class Update:
    days: dict[str, str]  #: The digest of each day that a run uses
    pairs_per_day: int
    rows_per_day: int
    read: LogSummary


class Intake:
    def __init__(self, settings: Settings, prepared: Path | None = None) -> None:
        """``prepared`` is where the workers of one run leave their shards of the reading."""
        self._settings, self._prepared = settings, prepared
        self._root = settings.home / "ingested"
        self._mirror = Mirror(settings)

    def next_day(self) -> date:
        """The day after the log's last. For a query, which has no last day: today."""
        if uses_query(self._settings):
            return self._settings.today()
        last = latest_folder_day(self._settings)
        if last is None:
            listing = file_listing(self._settings, date.min, date.max)
            with locked(self._root / "lock"):
                last = max(
                    days_found(self._settings, listing, self._source_cache(listing).update())
                )
        return last + timedelta(1)

    def update(self, day: date, history: int) -> Update:
        """Read what changed in the ``history`` days before ``day``, and describe the log."""
        window, root = days_before(day, history), self._root / "days"
        with locked(self._root / "lock"):
            with log_listing(self._settings, window) as listing:
                source_cache = self._source_cache(listing)
                sources = source_cache.update()
            logged = {name for source in sources for name in source.days}
            used = [name for name in map(str, window) if name in logged]
            check_history(days_found(self._settings, listing, sources), day, used)
            listed: dict[str, list[CachedSource]] = {}
            if cache := self._inventory_cache():
                inventory = self._inventory(cache.update(), day)
                inventory.keep_snapshot()
                listed = inventory.by_day()
            check_features(self._settings, [*sources, *chain(*listed.values())])
            recipes = self._recipes(sources, listed, day)
            check_rows([recipes[name] for name in used])
            for name in self._mirror.names(root) & set(map(str, window)) - set(used):
                self._mirror.remove(root / name)
            self._mirror.adopt(root)
            wanted = _to_build(recipes, window)
            self._mirror.pull(*(root / each.day for each in wanted))
            built = {
                each.day: self._built(each.day, each, source_cache)
                for each in track(wanted, "Building days")
            }
            totals = {
                name: built[name].totals if name in built else each.sources[0].days[name]
                for name, each in recipes.items()
            }
            last = recipes[used[-1]]
            in_use = [*last.sources] if last.inventory else []
            if counts_pairs(totals):
                in_use += [s for name in recipes.keys() - built for s in recipes[name].sources]
            source_cache.restore_rows(in_use)
            with open_database() as database:
                used_recipes = [recipes[name] for name in used]
                renamed = self._follow_renames(database, used_recipes, built, day, source_cache)
                read = describe(listing, sources, totals, built, day)
                days = {date.fromisoformat(name): built[name] for name in used}
                read.warnings.extend(implausible(database, days, self._settings.input))
                read.warnings.extend(look_alikes(database, last.sources, last.inventory))
            source_cache.drop_rows(_finished(sources, in_use, built.keys(), window[0]))
        if renamed:
            read.skipped.append(
                f"the earlier names of {renamed:,} renamed ad(s), whose history follows them"
            )
        pairs, rows = (max(totals[name][key] for name in used) for key in ("pairs", "rows"))
        return Update({name: built[name].digest for name in used}, pairs, rows, read)

    def has_news(self, day: date, history: int) -> bool:
        """Whether the day before ``day`` is there, or may be in a file that has not been read."""
        with (
            locked(self._root / "lock", shared=True),
            log_listing(self._settings, days_before(day, history)) as listing,
        ):
            cache, needed = self._source_cache(listing), day - timedelta(1)
            if listing.is_query:
                cache.prepare(lambda sources: sources[-1:])
            read = cache.found()[-1 if listing.is_query else 0 :]
        return any(source is None or max(source.days, default="") >= str(needed) for source in read)

    def prepare_sources(self, day: date, history: int, shard: int, shards: int) -> None:
        """Read one shard of the new and changed sources, for ``update`` to take over."""
        with (
            locked(self._root / "lock", shared=True),
            log_listing(self._settings, days_before(day, history)) as listing,
        ):
            self._source_cache(listing).prepare(lambda sources: sources[shard::shards])
            if cache := self._inventory_cache():
                cache.prepare(lambda sources: sources[shards - 1 - shard :: shards])

    def prepare_days(self, day: date, history: int, shard: int, shards: int) -> None:
        """Build one shard of the new and changed days, for ``update`` to take over."""
        assert self._prepared
        window, root = days_before(day, history), self._root / "days"
        with (
            locked(self._root / "lock", shared=True),
            log_listing(self._settings, window) as listing,
        ):
            cache = self._inventory_cache()
            logs, lists = self._source_cache(listing).found(), cache.found() if cache else []
            if not all([*logs, *lists]):
                return
            listed = self._inventory([*filter(None, lists)], day).by_day() if cache else {}
            recipes = self._recipes([*filter(None, logs)], listed, day)
            own = _to_build(recipes, window)[shard::shards]
            self._mirror.pull(*(root / each.day for each in own))
            for recipe in (each for each in own if not each.found_in(root / each.day)):
                if any(source.lacks_rows for source in recipe.sources):
                    continue  # Left to ``update``, which may write to the cache of sources.
                check_rows([recipe])
                with self._mirror.storing(self._prepared / "days" / recipe.day) as aside:
                    recipe.build(aside, Partition.load(root / recipe.day))

    def _source_cache(self, listing: Listing, place: str = "sources") -> SourceCache:
        prepared = self._prepared and self._prepared / place
        return SourceCache(self._mirror, self._root / place, listing, prepared)

    def _inventory_cache(self) -> SourceCache | None:
        listing = inventory_listing(self._settings)
        return self._source_cache(listing, "inventory/files") if listing else None

    def _inventory(self, sources: Sequence[CachedSource], day: date) -> Inventory:
        return Inventory(
            self._mirror, self._root / "inventory/snapshots", sources, day - timedelta(1)
        )

    def _recipes(
        self,
        sources: Sequence[CachedSource],
        inventory: Mapping[str, list[CachedSource]],
        day: date,
    ) -> dict[str, Recipe]:
        """Of the days before ``day``, oldest first."""
        by_day: dict[str, list[CachedSource]] = {}
        for source in sources:
            for name in source.days:
                by_day.setdefault(name, []).append(source)
        ranks, sum_repeats = (
            rank_exports(sources),
            self._settings.input.repeated_rows == "sum",
        )
        return {
            name: Recipe(name, by_day[name], ranks, inventory.get(name, []), sum_repeats)
            for name in sorted(by_day)
            if name < str(day)
        }

    def _built(
        self, name: str, recipe: Recipe, sources: SourceCache, renames: pa.Table | None = None
    ) -> Partition:
        folder = self._root / "days" / name
        if not (found := recipe.found_in(folder)):
            prepared = self._prepared and self._prepared / "days" / name
            self._mirror.pull(*filter(None, [prepared]))
            with self._mirror.storing(folder) as aside:
                if prepared and recipe.found_in(prepared):
                    link_files(prepared, aside)
                else:
                    sources.restore_rows(recipe.sources)
                    recipe.build(aside, Partition.load(folder), renames)
            found = recipe.found_in(folder)
        assert found
        return found

    def _follow_renames(
        self,
        database: Database,
        used: Sequence[Recipe],
        built: dict[str, Partition],
        day: date,
        sources: SourceCache,
    ) -> int:
        """Replace in ``built`` the days on which ads had other names. Returns how many ads did."""
        identity, names = common_identity([source for each in used for source in each.sources])
        shared = [path for each in used if (path := built[each.day].shared)]
        if not (has_ad_ids(identity) and (names or shared)):
            return 0
        recipes = {date.fromisoformat(each.day): each for each in used}
        creatives = {each: built[str(each)].creatives for each in recipes}
        renames = find_renames(database, creatives, day, names, shared)
        for back in renames["back"].unique().to_pylist():
            recipe = recipes[day - timedelta(back)]
            own = renames.filter(pc.field("back") == back).drop_columns("back")
            # Beside the logged day, since a backfill must not see names from its future.
            name = f"{recipe.day}~{built[recipe.day].digest}~{fingerprint(own.to_pydict())}"
            self._mirror.pull(self._root / "days" / name)
            built[recipe.day] = self._built(name, recipe, sources, own)
        return len(renames["creative_id"].unique())


def _finished(
    sources: Sequence[CachedSource], in_use: Sequence[CachedSource], built: Set[str], first: date
) -> list[CachedSource]:
    """Those whose rows the next runs will not need: each day is built, or all are too old."""
    needed = {source.folder for source in in_use}
    return [
        source
        for source in sources
        if source.folder not in needed
        and (source.days.keys() <= built or max(source.days) < str(first))
    ]


def _to_build(recipes: Mapping[str, Recipe], window: Sequence[date]) -> list[Recipe]:
    """An older day is only counted, which takes building it only if its rows may repeat."""
    return [
        each
        for name, each in recipes.items()
        if name >= str(window[0])
        or len(each.sources) > 1
        or any(each.sources[0].days[name][count] for count in ("repeats", "marks"))
    ]
