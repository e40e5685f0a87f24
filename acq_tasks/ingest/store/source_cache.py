"""Cache each input file's canonical rows, so that an unchanged file is read only once."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from acq_tasks.core.errors import UnavailableError
from acq_tasks.core.machine import shards_at_once
from acq_tasks.core.progress import progress_bar
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.formats.files import PARQUET
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.sources import Listing, Source
from acq_tasks.storage.database import open_database
from acq_tasks.storage.fetching import link_files
from acq_tasks.storage.mirror import Mirror


@dataclass(frozen=True)
class SourceCache:
    mirror: Mirror
    root: Path
    listing: Listing
    prepared: Path | None = None  #: Where other workers leave the sources that they have read

    def update(self) -> list[CachedSource]:
        """Read what is new or changed, and forget what is gone. Hold the log's lock."""
        lacking = []
        for source, cached in zip(self.listing.sources, self.found(), strict=True):
            if cached is None:
                lacking.append(source)
            elif cached.folder.parent != self.root:
                with self.mirror.storing(self.root / source.key) as aside:
                    link_files(cached.folder, aside)
        self._make(lacking, self.root)
        for name in self.mirror.names(self.root):
            if not self.listing.keeps(name):
                self.mirror.discard(self.root / name)
        cached_sources = [
            CachedSource.load(self.root / source.key) for source in self.listing.sources
        ]
        if not all(cached_sources):
            raise UnavailableError(f"{self.root} was changed while the input was read. Try again.")
        return [*filter(None, cached_sources)]

    def drop_rows(self, sources: Iterable[CachedSource]) -> None:
        """Keep only the description of these, where they are Parquet files.

        Such a file is as quick to read again as its copy, which would double the stored log.
        """
        for source in sources:
            if source.form == PARQUET and source.rows:
                self.mirror.discard(source.folder)
                with self.mirror.storing(source.folder) as aside:
                    source.write_record(aside)

    def restore_rows(self, sources: Iterable[CachedSource]) -> None:
        """Read again those whose rows were dropped."""
        keys = {source.folder.name for source in sources if source.lacks_rows}
        self._make([source for source in self.listing.sources if source.key in keys], self.root)

    def prepare(self, choose: Callable[[list[Source]], Sequence[Source]]) -> None:
        """Read some of the sources that are new or changed."""
        assert self.prepared
        both = zip(self.listing.sources, self._stored(), strict=True)
        chosen = choose([source for source, cached in both if cached is None])
        done = self._load(self.prepared, chosen)
        self._make([s for s, cached in zip(chosen, done, strict=True) if not cached], self.prepared)

    def found(self) -> list[CachedSource | None]:
        """For each source; None if it has yet to be read."""
        stored = dict(zip(self.listing.sources, self._stored(), strict=True))
        if self.prepared:
            lacking = [source for source, cached in stored.items() if cached is None]
            stored |= zip(lacking, self._load(self.prepared, lacking), strict=True)
        return list(stored.values())

    def _stored(self) -> list[CachedSource | None]:
        both = zip(self.listing.sources, self._load(self.root, self.listing.sources), strict=True)
        return [cached if cached and source.holds(cached) else None for source, cached in both]

    def _load(self, root: Path, sources: Sequence[Source]) -> list[CachedSource | None]:
        self.mirror.pull(*(root / source.key for source in sources))
        return [CachedSource.load(root / source.key) for source in sources]

    def _make(self, sources: Sequence[Source], root: Path) -> None:
        if not sources:
            return
        is_query = self.listing.is_query

        def make(source: Source) -> None:
            with open_database() as database, self.mirror.storing(root / source.key) as aside:
                source.write(aside, database)

        with (
            progress_bar("Querying days" if is_query else "Reading files", len(sources)) as advance,
            closing(ahead(make, sources, 0 if is_query else shards_at_once())) as made,
        ):
            for _ in made:
                advance()
