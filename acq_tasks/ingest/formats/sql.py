"""Read one day of the log from a database."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy
from sqlalchemy import exc

from acq_tasks.configuration.settings import SqlSettings
from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.ingest.formats.files import plain_cells
from acq_tasks.ingest.formats.table import BATCH_ROWS, Batch, RawTable


@contextmanager
def connect(settings: SqlSettings) -> Iterator[sqlalchemy.Connection]:
    if settings.url is None:
        raise InputError(
            "input.sql.query needs a database. Set input.sql.url; input.sql.connection works only "
            "inside Airflow."
        )
    try:
        url = sqlalchemy.make_url(settings.url.get_secret_value())
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        raise InputError(f"input.sql.url needs a driver. Install {error.name} with pip.") from None
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "input.sql.url is not a database URL. Write it as postgresql://user:password@host/name."
        ) from None
    try:
        connection = engine.connect()
    except exc.DBAPIError as error:
        raise UnavailableError(
            f"Cannot connect to the database at {url.host or url.database}: {_reason(error)}. "
            "Check input.sql.url."
        ) from None
    # The transaction is never committed, so the query cannot change the user's data.
    with connection:
        yield connection


def query_day(connection: sqlalchemy.Connection, query: str, day: date) -> RawTable:
    statement = sqlalchemy.text(query)
    if list(statement.compile().params) != ["day"]:
        raise InputError(
            "input.sql.query must have :day as its one parameter, as in "
            "SELECT * FROM delivery WHERE date = :day. To cast it, write CAST(:day AS text)."
        )
    statement = statement.bindparams(sqlalchemy.bindparam("day", day, sqlalchemy.Date))

    def execute() -> sqlalchemy.CursorResult[Any]:
        with _explained(day):
            return connection.execute(statement, execution_options={"yield_per": BATCH_ROWS})

    # The first reader takes over the result that gave the headers.
    unread = [execute()]
    headers = list(unread[0].keys())

    def batches(wanted: set[int]) -> Iterator[Batch]:
        line = 1
        with unread.pop() if unread else execute() as result, _explained(day):
            for rows in result.partitions(BATCH_ROWS):
                columns = {at: _cells([row[at] for row in rows]) for at in wanted}
                yield Batch(columns, np.arange(line, line + len(rows)))
                line += len(rows)

    return RawTable(f"the query for {day}", headers, batches, "SQL")


def _cells(values: list[object]) -> pa.Array:
    try:
        cells = pa.array(values)
        if not isinstance(cells.type, pa.BaseExtensionType) and not pa.types.is_nested(cells.type):
            return plain_cells(cells)
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())


@contextmanager
def _explained(day: date) -> Iterator[None]:
    try:
        yield
    except exc.DBAPIError as error:
        kind = UnavailableError if error.connection_invalidated else InputError
        raise kind(
            f"input.sql.query failed for {day}: {_reason(error)}. Check the query."
        ) from None


def _reason(error: exc.DBAPIError) -> str:
    return str(error.orig).strip().partition("\n")[0]
