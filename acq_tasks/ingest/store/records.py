"""What was read from the input."""

from acq_tasks.core.records import Record


class SourceDay(Record):
    """One source's rows of one day, as they were read."""

    rows: int
    revenue: float
    repeats: int  #: Rows with the ids of an earlier row
    marks: int = 0  #: Cells that give a status or a sync, and so may keep their row from counting
    digest: str


class DayTotals(Record):
    """One day's rows that count, from all sources, and what became of the others."""

    rows: int
    revenue: float
    earned: float = 0  #: By the pairs whose revenue is above 0
    pairs: int = 0
    earning_pairs: int = 0
    creatives: int = 0
    earning_rows: int = 0
    negative_rows: int = 0
    idle_rows: int = 0
    suspects: int = 0  #: Rows that contradict another, or state a fraction of a creative
    shared: int = 0  #: Ads that stood under several photos
    inventory: bool = False

    off_rows: int = 0  #: Of ads that are switched off, and delivered nothing
    merged: int = 0  #: Added to another row of the same creative
    copies: int = 0
    copies_revenue: float = 0
    restated: int = 0  #: By a newer export
    restated_revenue: float = 0
    superseded: int = 0  #: By a later sync
    superseded_revenue: float = 0


class ColumnSources(Record):
    source: str  #: The first of the files that have these columns
    form: str
    columns: dict[str, str]
    unused: list[str] = []  # noqa: RUF012
    sources: int


class LedgerLine(Record):
    what: str
    rows: int
    revenue: float


class Ledger(Record):
    """``input`` equals ``counted`` plus the ``others``, in rows and in revenue."""

    input: LedgerLine
    counted: LedgerLine
    others: list[LedgerLine]


class LogTotals(Record):
    rows: int
    pairs: int | None  #: Not counted in a very large log
    revenue: float
    days: int
    first_day: str
    last_day: str
    sources: int
    mappings: list[ColumnSources]
    skipped: list[str]
    ledger: Ledger | None = None
    snapshot: str | None = None  #: Of a Delta or Iceberg table


class LogSummary(LogTotals):
    warnings: list[str]
