from datetime import date

import pytest
import sqlalchemy

from acq_tasks.core.errors import UnavailableError
from tests.ingest.reading import assert_reads_as, read, refusal
from tests.logs import delivery_log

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
