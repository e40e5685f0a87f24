"""Warnings about a table that was read, but may not mean what it seems to."""

from collections.abc import Iterator

from acq_tasks.configuration.settings import Settings
from acq_tasks.ingest.columns.deliveries import PHOTOLESS
from acq_tasks.ingest.columns.headers import known, positions
from acq_tasks.ingest.columns.mapping import ColumnMap
from acq_tasks.ingest.columns.rows import RowReader
from acq_tasks.ingest.columns.subtotals import Subtotals
from acq_tasks.ingest.formats.table import RawTable


def table_warnings(
    table: RawTable, columns: ColumnMap, reader: RowReader, settings: Settings
) -> Iterator[str]:
    findings, name = reader.findings, table.name
    spend, revenue = positions(table.headers, known("spend")), columns.sources.get("revenue")
    if (
        spend
        and revenue
        and spend[0] not in revenue.positions
        and "revenue" not in settings.input.columns
    ):
        yield (
            f"{name}: {revenue.label!r} is taken as the platform's revenue, not "
            f"{table.headers[spend[0]]!r}. Settle it with input.columns.revenue."
        )
    # Chinese headers confirm the guess. Names alone do not: Korean text has the same bytes.
    if "gb18030" in table.form and not settings.input.encoding and "".join(table.headers).isascii():
        yield (
            f"{name} was taken to be GB18030. If its names look wrong, or to stop this warning, "
            "set input.encoding."
        )
    if lost := findings.skipped_revenue.get(PHOTOLESS):
        yield (
            f"{name}: {findings.skipped[PHOTOLESS]:,} {PHOTOLESS} were skipped, with revenue of "
            f"{lost:,.2f} ({lost / (lost + findings.revenue):.0%} of the file's). To keep them, "
            "change input.columns.photo_id."
        )
    subtotals = reader.deliveries.subtotals or Subtotals()
    for header, labels in subtotals.labels.items():
        yield (
            f"{name}: the rows with {labels[0]!r}{' and the like' * (len(labels) > 1)} under "
            f"{header!r} equal the sum of the rows beside them, and were skipped as subtotals."
        )
    for header, labels in () if subtotals.labels else subtotals.doubtful.items():
        yield (
            f"{name}: the rows with {labels[0]!r} under {header!r} equal the sum of the rows "
            "beside them, and were counted. If they are subtotals, remove them."
        )
    if reader.details.distinguishing_columns:
        headers = " and ".join(
            repr(table.headers[at]) for at in reader.details.distinguishing_columns
        )
        yield (
            f"{name}: some ads share a name, and were told apart by {headers}. To be sure of them, "
            "export Ad ID."
        )
    if findings.unknown_statuses and not settings.input.off_statuses:
        shown = ", ".join(map(repr, sorted(findings.unknown_statuses)[:10]))
        yield (
            f"{name}: ACQ does not know {shown} under {columns.sources['status'].label!r}, and "
            "counts those ads as live. List the statuses that mean off in input.off_statuses."
        )
    if findings.looks_like_micros and settings.input.revenue_scale is None:
        yield (
            f"{name}: the amounts look like micros (they add up to {findings.revenue:,.0f}). If "
            "they are, set input.revenue_scale = 1e-6; if not, set it to 1."
        )
    if zone := reader.days.other_midnight():
        yield (
            f"{name}: every timestamp is midnight in {zone}, so its rows may count a day early. "
            'Set timezone to the account\'s, such as "Asia/Shanghai".'
        )


def sales_column(table: RawTable, columns: ColumnMap, settings: Settings) -> list[str]:
    sales, revenue = positions(table.headers, known("revenue")), columns.sources.get("revenue")
    if (
        not (sales and revenue)
        or sales[0] in revenue.positions
        or "revenue" in settings.input.columns
    ):
        return []
    return [f"the column {table.headers[sales[0]]!r}, taken to be the advertiser's sales"]
