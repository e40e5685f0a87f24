"""The paper's five figures, and the traffic, for each account and day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.database import Database, open_database, parquet, with_text_ids

#: Active means that it earned on the day.
FIGURES = ("revenue", "creatives", "active_creatives", "photos", "active_photos")
#: The columns that ``experiment.traffic`` may name
_TRAFFIC = ("impressions", "conversions", "target_revenue")
_COLUMNS = (*FIGURES, *_TRAFFIC)


@dataclass(frozen=True)
class Panel:
    accounts: pa.Array
    days: list[date]  #: Those that the log has, in order
    figures: dict[str, Floats]  #: (days, accounts) each

    @classmethod
    def read(cls, partitions: Mapping[date, Partition]) -> Self:
        days = sorted(partitions)
        with open_database() as database:
            tables = [_day_totals(database, partitions[day]) for day in days]
        accounts = pa.concat_tables(tables)["account_id"].unique().sort()
        figures: dict[str, Floats] = {
            name: np.zeros((len(days), len(accounts)), np.float32) for name in _COLUMNS
        }
        for at, table in enumerate(tables):
            places = pc.index_in(table["account_id"], accounts).to_numpy()
            for name, values in figures.items():
                values[at, places] = table[name].to_numpy()
        return cls(accounts, days, figures)

    def total(self, figure: str, first: date, count: int) -> Floats:
        """Sum a figure for each account, over ``count`` days from ``first``."""
        rows = [first <= day < first + timedelta(count) for day in self.days]
        return np.asarray(self.figures[figure][rows].sum(0, dtype=np.float64))

    def aligned(self, table: pa.Table) -> Floats:
        """Return the second column of ``table`` for each account, or 0 where it lacks one."""
        values = table[1].take(pc.index_in(self.accounts, table["account_id"].combine_chunks()))
        return np.asarray(values.fill_null(0).to_numpy(), float)


def _day_totals(database: Database, partition: Partition) -> pa.Table:
    # Without creative ids, all creatives of a row that earned count as active.
    by_id = database.sql(f"FROM {parquet(partition.creatives)} LIMIT 1").fetchall()
    return database.sql(f"""
        SELECT account_id, {", ".join(f"coalesce({name}, 0)::FLOAT AS {name}" for name in _COLUMNS)}
        FROM (
            SELECT account_id, sum(revenue) AS revenue, sum(creatives) AS creatives,
                   count(*) FILTER (creatives > 0) AS photos,
                   count(*) FILTER (revenue > 0) AS active_photos,
                   {", ".join(f"sum({name}) AS {name}" for name in _TRAFFIC)}
            FROM {parquet(partition.pairs)} GROUP BY 1)
        LEFT JOIN (
            SELECT account_id, {"count(*)" if by_id else "sum(creatives)"} AS active_creatives
            FROM {with_text_ids(parquet(partition.creatives if by_id else partition.units))}
            WHERE revenue > 0 GROUP BY 1) USING (account_id)""").to_arrow_table()
