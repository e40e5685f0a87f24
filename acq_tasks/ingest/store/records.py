"""What was read from the input."""

from acq_tasks.core.records import Record


class ColumnSources(Record):
    source: str  #: The first of the files that have these columns
    form: str
    columns: dict[str, str]
    unused: list[str] = []  # noqa: RUF012
    sources: int


class Entry(Record):
    what: str
    rows: int
    revenue: float


class Ledger(Record):
    """``input`` equals ``counted`` plus the ``others``, in rows and in revenue."""

    input: Entry
    counted: Entry
    others: list[Entry]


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


class LogSummary(LogTotals):
    warnings: list[str]
