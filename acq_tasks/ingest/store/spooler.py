"""Keep a spool of each source, so that an unchanged one is read only once."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from acq_tasks.core.errors import UnavailableError
from acq_tasks.core.machine import shards_at_once
from acq_tasks.core.progress import progress_bar
from acq_tasks.core.threads import ahead
from acq_tasks.ingest.store.sources import Listing, Source
from acq_tasks.ingest.store.spool import Spool
from acq_tasks.storage.database import open_database
from acq_tasks.storage.fetching import link_files
from acq_tasks.storage.mirror import Mirror


@dataclass(frozen=True)
class Spooler:
    mirror: Mirror
    root: Path
    listing: Listing
    prepared: Path | None = None  #: Where other workers leave the spools that they make

    def update(self) -> list[Spool]:
        """Read what is new or changed, and forget what is gone. Hold the log's lock."""
        lacking = []
        for source, spool in zip(self.listing.sources, self.found(), strict=True):
            if spool is None:
                lacking.append(source)
            elif spool.folder.parent != self.root:
                with self.mirror.storing(self.root / source.key) as aside:
                    link_files(spool.folder, aside)
        self._make(lacking, self.root)
        for name in self.mirror.names(self.root):
            if not self.listing.keeps(name):
                self.mirror.remove(self.root / name)
        spools = [Spool.load(self.root / source.key) for source in self.listing.sources]
        if not all(spools):
            raise UnavailableError(f"{self.root} was changed while the input was read. Try again.")
        return [*filter(None, spools)]

    def prepare(self, choose: Callable[[list[Source]], Sequence[Source]]) -> None:
        """Read some of the sources that are new or changed."""
        assert self.prepared
        both = zip(self.listing.sources, self._stored(), strict=True)
        chosen = choose([source for source, spool in both if spool is None])
        done = self._load(self.prepared, chosen)
        self._make([s for s, spool in zip(chosen, done, strict=True) if not spool], self.prepared)

    def found(self) -> list[Spool | None]:
        """For each source; None if it has yet to be read."""
        stored = dict(zip(self.listing.sources, self._stored(), strict=True))
        if self.prepared:
            lacking = [source for source, spool in stored.items() if spool is None]
            stored |= zip(lacking, self._load(self.prepared, lacking), strict=True)
        return list(stored.values())

    def _stored(self) -> list[Spool | None]:
        both = zip(self.listing.sources, self._load(self.root, self.listing.sources), strict=True)
        return [spool if spool and source.holds(spool) else None for source, spool in both]

    def _load(self, root: Path, sources: Sequence[Source]) -> list[Spool | None]:
        self.mirror.pull(*(root / source.key for source in sources))
        return [Spool.load(root / source.key) for source in sources]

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
