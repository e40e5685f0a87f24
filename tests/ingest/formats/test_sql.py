import sqlite3
from contextlib import closing
from datetime import date

import pytest
import sqlalchemy

from acq_tasks.configuration.settings import SqlSettings
from acq_tasks.core.errors import UnavailableError
from acq_tasks.ingest.formats import sql
from tests.ingest.reading import assert_reads_as, read, refusal
from tests.logs import delivery_log
from tests.servers import mariadb

DAY, QUERY = date(2026, 3, 17), "SELECT * FROM delivery WHERE date = :day"
ROWS = (
    delivery_log()
    .replace({"photo_id": {"p0": "x'; DROP TABLE delivery; --"}})
    .assign(account_id=lambda rows: rows.account_id.str.replace("a", "120235000000000012"))
)


@pytest.fixture
def store(postgres):
    engine = sqlalchemy.create_engine(
        postgres.replace("://", "+psycopg://"), poolclass=sqlalchemy.NullPool
    )

    def replace(rows):
        types = {
            "date": sqlalchemy.Date,
            "account_id": sqlalchemy.BigInteger,
            "revenue": sqlalchemy.Numeric(12, 2),
        }
        typed = rows.assign(
            date=rows.date.map(date.fromisoformat), account_id=rows.account_id.map(int)
        )
        typed.to_sql("delivery", engine, if_exists="replace", index=False, dtype=types)

    replace(ROWS)
    return replace


def test_a_query_in_batches_reads_like_the_file(postgres, store, monkeypatch):
    monkeypatch.setattr("acq_tasks.ingest.formats.sql.BATCH_ROWS", 7)
    assert_reads_as(None, ROWS, day=DAY, sql={"url": postgres, "query": QUERY})


def test_recent_days_are_asked_for_again_and_settled_ones_are_not(postgres, store, tmp_path):
    options = {"home": tmp_path, "day": DAY, "sql": {"url": postgres, "query": QUERY}}
    read(None, **options)
    store(ROWS.assign(revenue=ROWS.revenue + 1))
    assert_reads_as(
        None, ROWS.assign(revenue=ROWS.revenue + (ROWS.date >= "2026-03-14")), **options
    )


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELECT * FROM delivery", ":day"),
        ("SELECT * FROM nowhere WHERE date = :day", "nowhere"),
        ("SELECT * FROM delivery WHERE date <= :day", "Select that day alone"),
    ],
)
def test_a_wrong_query_is_explained(query, cause, postgres, store):
    assert cause in refusal(None, day=DAY, sql={"url": postgres, "query": query})


def test_a_refused_login_does_not_show_the_password(postgres):
    with pytest.raises(UnavailableError, match="Cannot connect") as error:
        read(None, day=DAY, sql={"url": postgres.replace("hush-pg", "wrong-word"), "query": QUERY})
    assert "wrong-word" not in str(error.value)


def test_a_lock_or_statement_timeout_may_be_retried(postgres, store):
    slow = "SELECT delivery.* FROM delivery, pg_sleep(5) WHERE date = :day"
    engine = sqlalchemy.create_engine(
        postgres.replace("://", "+psycopg://"), poolclass=sqlalchemy.NullPool
    )
    with pytest.raises(UnavailableError, match="statement timeout"):
        read(
            None,
            day=DAY,
            sql={"url": f"{postgres}?options=-cstatement_timeout%3D200", "query": slow},
        )
    with engine.connect() as loader:
        loader.execute(sqlalchemy.text("LOCK delivery"))
        with pytest.raises(UnavailableError, match="lock timeout"):
            read(
                None,
                day=DAY,
                sql={"url": f"{postgres}?options=-clock_timeout%3D50", "query": QUERY},
            )


@pytest.mark.slow
def test_mariadb_reads_like_the_file_and_its_timeouts_may_be_retried():
    with mariadb() as url:
        engine = sqlalchemy.create_engine(
            url.replace("://", "+pymysql://"), poolclass=sqlalchemy.NullPool
        )
        ROWS.to_sql("delivery", engine, index=False)
        assert_reads_as(None, ROWS, day=DAY, sql={"url": url, "query": QUERY})
        impatient = f"SET STATEMENT lock_wait_timeout = 0 FOR {QUERY}"
        with engine.connect() as loader:
            loader.execute(sqlalchemy.text("LOCK TABLES delivery WRITE"))
            with pytest.raises(UnavailableError, match="Lock wait"):
                read(None, day=DAY, sql={"url": url, "query": impatient})
        assert "Check the query" in refusal(None, day=DAY, sql={"url": url, "query": "SELEC :day"})


@pytest.mark.parametrize(
    ("url", "package"),
    [("snowflake://u@127.0.0.1/d", "snowflake-sqlalchemy"), ("mssql://u@127.0.0.1/d", "pyodbc")],
)
def test_a_missing_driver_is_named(url, package):
    assert f"Install {package}" in refusal(None, day=DAY, sql={"url": url, "query": QUERY})


def test_a_locked_sqlite_database_is_worth_a_retry(tmp_path):
    with closing(sqlite3.connect(tmp_path / "log.db")) as loader:
        loader.executescript("CREATE TABLE log (date); BEGIN EXCLUSIVE")
        settings = SqlSettings(url=f"sqlite:///{tmp_path / 'log.db'}?timeout=0")
        with sql.connect(settings) as connection, pytest.raises(ConnectionError, match="may pass"):
            sql.query_day(connection, "SELECT * FROM log WHERE date = :day", date(2026, 3, 1))
