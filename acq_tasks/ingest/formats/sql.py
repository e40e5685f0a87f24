"""Read one day of the log from a database."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy
from sqlalchemy import exc

from acq_tasks.configuration.settings import SqlSettings
from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.ingest.formats.arrow_columns import plain_cells
from acq_tasks.ingest.formats.table import BATCH_ROWS, Batch, RawTable

#: By connection id: what makes its engine, or None to go by the URL. Airflow's tasks fill this.
ENGINES: dict[str, Callable[[], sqlalchemy.Engine | None]] = {}

_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_DIALECT_PACKAGES = {
    "bigquery": "sqlalchemy-bigquery",
    "clickhouse": "clickhouse-sqlalchemy",
    "databricks": "databricks-sqlalchemy",
    "redshift": "sqlalchemy-redshift",
    "snowflake": "snowflake-sqlalchemy",
    "trino": "trino[sqlalchemy]",
}
#: Timeouts, lock waits and deadlocks: SQLSTATEs, MySQL's and MariaDB's numbers, SQLite's messages
_PASSING = (
    *("57014", "55P03", "40P01", "40001", "HYT00"),
    *(1205, 1213, 1969, 3024),
    *("database is locked", "database table is locked"),
)


@contextmanager
def connect(settings: SqlSettings) -> Iterator[sqlalchemy.Connection]:
    engine = _engine(settings)
    url = engine.url
    try:
        connection = engine.connect()
    except exc.DBAPIError as error:
        raise UnavailableError(
            f"Cannot connect to the database at {url.host or url.database}: {_reason(error)}. "
            f"Check input.sql.{'connection' if settings.connection else 'url'}."
        ) from None
    # The transaction is never committed, so the query cannot change the user's data.
    try:
        with connection:
            yield connection
    finally:
        engine.dispose()


def _engine(settings: SqlSettings) -> sqlalchemy.Engine:
    if settings.url is None:
        raise InputError(
            "input.sql.query needs a database. Set input.sql.url; input.sql.connection works only "
            "inside Airflow."
        )
    try:
        if (hook := ENGINES.get(settings.connection or "")) and (engine := hook()):
            return engine
        url = sqlalchemy.make_url(settings.url.get_secret_value())
        if not (url.drivername in ("mysql", "mariadb") and find_spec("MySQLdb")):
            url = url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        raise InputError(f"The database needs a driver. Install {error.name} with pip.") from None
    except exc.NoSuchModuleError as error:
        dialect = str(error).rpartition(":")[2]
        package = _DIALECT_PACKAGES.get(dialect, "its SQLAlchemy dialect")
        provider = ", and its Airflow provider," if settings.connection else ""
        raise InputError(
            f"No driver for {dialect} is installed. Install {package}{provider} with pip."
        ) from None
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "input.sql.url is not a database URL. Write it as postgresql://user:password@host/name."
        ) from None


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
        failed = f"input.sql.query failed for {day}: {_reason(error)}."
        codes = [getattr(error.orig, name, None) for name in ("sqlstate", "pgcode", "errno")]
        codes += getattr(error.orig, "args", ())[:1]
        if error.connection_invalidated or any(code in _PASSING for code in codes):
            raise UnavailableError(f"{failed} This may pass, so try again.") from None
        raise InputError(f"{failed} Check the query.") from None


def _reason(error: exc.DBAPIError) -> str:
    return str(error.orig).strip().partition("\n")[0]
