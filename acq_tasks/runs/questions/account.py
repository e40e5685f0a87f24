"""A run's plan by account: a list of them all, and one account's part."""

from typing import Any, Literal

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.runs.questions.search import PairRow
from acq_tasks.runs.run import Run
from acq_tasks.storage.database import open_database, parquet, shard_of

PAGE_ROWS = 50
Order = Literal["revenue", "quota", "change", "photo"]
_ORDERS = {
    "revenue": "predicted_revenue DESC",
    "quota": "quota DESC",
    "change": "abs(quota - current_quota) DESC",
    "photo": "photo_id",
}
_SUMS = ", ".join(
    f'sum("{name}")::BIGINT AS "{name}"'
    for name in ("current_quota", "quota", "create", "deactivate")
)


class Creatives(Record):
    current_quota: int
    quota: int
    create: int
    deactivate: int


class AccountTotals(Creatives):
    pairs: int
    predicted_revenue: float
    predicted_current_revenue: float


class UnitRow(Creatives):
    campaign_id: str
    unit_id: str | None  #: None for the total of the campaign


class AccountRow(Record):
    account_id: str
    pairs: int
    current_quota: int
    quota: int
    revenue: float
    current_revenue: float


class Account(Record):
    account_id: str
    totals: AccountTotals
    units: list[UnitRow]  #: Each campaign's total, and then its units
    pairs: list[PairRow]  #: One page of them
    page: int
    pages: int


class Accounts(Record):
    rows: list[AccountRow]  #: One page of them, by predicted revenue
    count: int
    page: int
    pages: int


def accounts(run: Run, page: int) -> Accounts:
    pairs = parquet(run.files("plan_creatives", "pairs.parquet"))
    with open_database() as database:
        (count,) = database.sql(f"SELECT count(DISTINCT account_id) FROM {pairs}").fetchall()[0]
        pages = -(-count // PAGE_ROWS)
        page = max(min(page, pages), 1)
        rows = database.sql(f"""
            SELECT account_id, count(*) AS pairs, sum(current_quota)::BIGINT AS current_quota,
                   sum(quota)::BIGINT AS quota, sum(predicted_revenue) AS revenue,
                   sum(predicted_current_revenue) AS current_revenue
            FROM {pairs} GROUP BY account_id ORDER BY revenue DESC, account_id
            LIMIT {PAGE_ROWS} OFFSET {(page - 1) * PAGE_ROWS}""").to_arrow_table()
    return Accounts(rows=rows.to_pylist(), count=count, page=page, pages=pages)


def account(run: Run, account_id: str, order: Order, page: int) -> Account:
    folder = run.folder("plan_creatives", shard_of(account_id, run.shards))
    pairs, units = (
        f"FROM {parquet(folder / name)} WHERE account_id = $1"
        for name in ("pairs.parquet", "units.parquet")
    )
    with open_database() as database:

        def rows(query: str) -> list[Any]:
            return list(database.sql(query, params=[account_id]).to_arrow_table().to_pylist())

        (totals,) = rows(f"""
            FROM (SELECT count(*) AS pairs, sum(predicted_revenue) AS predicted_revenue,
                         sum(predicted_current_revenue) AS predicted_current_revenue {pairs}),
                 (SELECT {_SUMS} {units})""")
        if not totals["pairs"]:
            raise InputError(
                f"The quotas for {run.day} have no account {account_id!r}. Search for it."
            )
        pages = -(-totals["pairs"] // PAGE_ROWS)
        page = min(max(page, 1), pages)
        return Account(
            account_id=account_id,
            totals=totals,
            units=rows(f"""
                SELECT campaign_id, unit_id, {_SUMS} {units}
                GROUP BY campaign_id, ROLLUP (unit_id) ORDER BY campaign_id, unit_id NULLS
                FIRST"""),
            pairs=rows(f"""
                {pairs} ORDER BY {_ORDERS[order]}, photo_id
                LIMIT {PAGE_ROWS} OFFSET {(page - 1) * PAGE_ROWS}"""),
            page=page,
            pages=pages,
        )
