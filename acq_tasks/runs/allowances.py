"""The default budget: the creatives that each account would have without ACQ.

Once ACQ's quotas are followed, the log shows ACQ's own doing: creatives of ended photos have gone
to live ones, and idle ones may be missing. Counting them anew each day would feed that back. So
each account's count is carried over for as long as the quotas are followed.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pyarrow as pa

from acq_tasks.core.records import Record
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import served_run
from acq_tasks.storage.database import open_database, parquet, shard_buckets
from acq_tasks.storage.fetching import present
from acq_tasks.storage.tables import read_table

#: The quotas count as followed if more than this share of the planned change happened.
_FOLLOWED = 0.5
_PLANNED = ["account_id", "photo_id", "quota", "current_quota"]


class Following(Record):
    """How far one shard followed yesterday's quotas, in creatives: (carried out, planned)."""

    cuts: tuple[int, int] = (0, 0)
    raises: tuple[int, int] = (0, 0)
    carried: bool = False  #: Whether yesterday's allowances were carried over


def file_name(shard: int) -> str:
    return f"allowances.{shard}.parquet"


def carried_over(run: Run, shard: int, counted: pa.Table) -> tuple[pa.Table, Following]:
    """Add yesterday's ``allowance`` to each steered ``account_id``'s ``creatives``."""
    served, own = served_run(run.settings, run.day - timedelta(1)), shard_buckets(shard, run.shards)
    if not (served and present(served.folder("allocate_quotas") / file_name(0))):
        return counted.append_column("allowance", counted["creatives"]), Following()
    spans = (shard_buckets(each, served.shards) for each in range(served.shards))
    shards = [
        at for at, span in enumerate(spans) if span.start < own.stop and own.start < span.stop
    ]
    earlier = parquet(served.folder("allocate_quotas") / file_name(each) for each in shards)
    plans = (served.folder("plan_creatives", each) / "pairs.parquet" for each in shards)
    now = artifacts.candidates(run, shard, [*_PLANNED[:2], "current_quota", "days_since_seen"])
    with open_database() as database:
        database.register("counted", counted)
        database.register("now", now)
        database.register("plans", pa.concat_tables(read_table(path, _PLANNED) for path in plans))
        accounts = database.sql(f"""
            SELECT counted.*, coalesce(earlier.allowance, counted.creatives) AS allowance
            FROM counted LEFT JOIN {earlier} earlier USING (account_id) ORDER BY 1""")
        moves = database.sql("""
            SELECT if(change < 0, 'cuts', 'raises'),
                   sum(least(greatest((now.current_quota - plan.current_quota) * sign(change), 0),
                             abs(change))), sum(abs(change))
            FROM (SELECT *, quota - current_quota AS change FROM plans WHERE change != 0) plan
            JOIN now USING (account_id, photo_id)
            WHERE days_since_seen = 1 GROUP BY 1""").fetchall()
        carried = bool(database.sql(f"FROM {earlier} WHERE carried LIMIT 1").fetchall())
        found = {"carried": carried, **{move: sums for move, *sums in moves}}
        return accounts.to_arrow_table(), Following.model_validate(found)


def are_followed(shards: Sequence[Following]) -> bool:
    """Only ignored cuts speak against it, since a log may leave out the creatives of a raise."""
    cut, to_cut = np.sum([each.cuts for each in shards], axis=0)
    raised, to_raise = np.sum([each.raises for each in shards], axis=0)
    if to_cut:
        return bool(cut > _FOLLOWED * to_cut)
    return bool(raised > _FOLLOWED * to_raise) or any(each.carried for each in shards)


def settled(accounts: pa.Table, followed: bool) -> pa.Table:
    """One shard's allowances, as the next day reads them."""
    allowance = accounts["allowance" if followed else "creatives"]
    table = accounts.select(["account_id", "creatives"]).append_column("allowance", allowance)
    return table.append_column("carried", pa.repeat(followed, len(table)))
