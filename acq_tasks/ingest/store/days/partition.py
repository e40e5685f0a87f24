"""One stored day of the log: its units, its pairs and its creatives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from acq_tasks.core.records import Record, fingerprint
from acq_tasks.ingest.store.records import DayTotals
from acq_tasks.storage.artifacts import file_exists, open_parquet
from acq_tasks.storage.database import open_database, parquet, with_text_ids
from acq_tasks.storage.records import read_description, write_description

#: The tables whose rows make up a day's digest. The others follow from them, or are samples.
_CONTENT = ("units", "pairs", "creatives", "limits")


class _DayRecord(Record):
    key: str
    digest: str
    totals: DayTotals


@dataclass(frozen=True)
class Partition:
    folder: Path
    key: str  #: Digest of what it was built from
    digest: str  #: Digest of its content: the same for the same rows in any order or form
    totals: DayTotals

    @property
    def pairs(self) -> Path:
        return self.folder / "pairs.parquet"

    @property
    def units(self) -> Path:
        return self.folder / "units.parquet"

    @property
    def earners(self) -> Path:
        """A file with at least the units that had revenue: their own, smaller one if it exists."""
        path = self.folder / "earners.parquet"
        return path if file_exists(path) else self.units

    @property
    def creatives(self) -> Path:
        """A row for each creative. It is empty if the log only counts them."""
        return self.folder / "creatives.parquet"

    @property
    def names_creatives(self) -> bool:
        with open_parquet(self.creatives) as file:
            return bool(file.metadata.num_rows)

    @property
    def limits(self) -> Path | None:
        """Each unit's spending limit and its campaign's, if the log has a column for either."""
        path = self.folder / "limits.parquet"
        return path if file_exists(path) else None

    @property
    def shared(self) -> Path | None:
        """The ads that stood under several photos, if any did."""
        return self.folder / "shared.parquet" if self.totals.shared else None

    @property
    def audit(self) -> Path:
        """A sample of the rows plus the extremes of each column: all that validation needs."""
        return self.folder / "audit.parquet"

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_description(folder / "day.json", _DayRecord)
        return cls(folder, record.key, record.digest, record.totals) if record else None


def finish_partition(folder: Path, key: str, totals: DayTotals, earlier: Partition | None) -> None:
    """Describe the tables in ``folder``, which will replace the partition ``earlier``.

    Stored runs name their days by digest, and another release of ACQ or of DuckDB hashes in another
    way. So a day whose content is unchanged keeps the digest that it had.
    """
    digest = _content_digest(folder, totals)
    if (
        earlier
        and earlier.digest != digest
        and (earlier.totals.rows, earlier.totals.earned) == (totals.rows, totals.earned)
        and _content_digest(earlier.folder, earlier.totals) == digest
    ):
        digest = earlier.digest
    record = _DayRecord(key=key, digest=digest, totals=totals)
    write_description(folder / "day.json", record, version=3)


def _content_digest(folder: Path, totals: DayTotals) -> str:
    hashes = {}
    with open_database() as database:
        for name in _CONTENT:
            if file_exists(path := folder / f"{name}.parquet"):
                table = database.sql(f"FROM {with_text_ids(parquet(path))}")
                columns = ", ".join(sorted(table.columns))
                # A sum, so that the order of the rows does not matter.
                hashes[name] = columns, table.aggregate(f"sum(hash(hash({columns})))").fetchall()
    return fingerprint(hashes, totals.suspects)
