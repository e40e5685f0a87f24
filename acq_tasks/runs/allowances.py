"""The default budget: the creatives that each account would have without ACQ.

Once ACQ's quotas are followed, the log shows ACQ's own doing: creatives of ended photos have gone
to live ones, and idle ones may be missing. Counting them anew each day would feed that back. So
each account's count is carried over for as long as the quotas are followed.
"""

from datetime import timedelta

import pyarrow as pa

from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import served_run
from acq_tasks.storage.database import Database, open_database, parquet
from acq_tasks.storage.fetching import present

FILE = "allowances.parquet"
#: The quotas count as followed if more than this share of the planned change happened.
_FOLLOWED = 0.5


def allowances(run: Run, counted: pa.Table) -> pa.Table:
    """Add ``allowance`` to ``counted``, which has each steered ``account_id``'s ``creatives``."""
    served = served_run(run.settings, run.day - timedelta(1))
    earlier = served and served.folder("allocate_quotas") / FILE
    with open_database() as database:
        database.register("counted", counted)
        if not (served and earlier and present(earlier) and _followed(database, served, run)):
            return database.sql(
                "SELECT *, creatives AS allowance, false AS carried FROM counted ORDER BY 1"
            ).to_arrow_table()
        return database.sql(f"""
            SELECT counted.*, coalesce(earlier.allowance, counted.creatives) AS allowance,
                   true AS carried
            FROM counted LEFT JOIN {parquet(earlier)} earlier USING (account_id)
            ORDER BY 1""").to_arrow_table()


def _followed(database: Database, served: Run, run: Run) -> bool:
    """Only ignored cuts speak against it, since a log may leave out the creatives of a raise."""
    plans = parquet(served.files("plan_creatives", "pairs.parquet"))
    shares = database.sql(f"""
        SELECT sign(change),
               sum(least(greatest((now.current_quota - plan.current_quota) * sign(change), 0),
                         abs(change))) / sum(abs(change))
        FROM (SELECT *, quota - current_quota AS change FROM {plans} WHERE change != 0) plan
        JOIN {parquet(run.files("extract_features", "candidates.parquet"))} now
            USING (account_id, photo_id)
        WHERE days_since_seen = 1 GROUP BY sign(change)""").fetchall()
    followed = {move: share > _FOLLOWED for move, share in shares}
    earlier = parquet(served.folder("allocate_quotas") / FILE)
    carried = database.sql(f"FROM {earlier} WHERE carried LIMIT 1").fetchall()
    return bool(followed.get(-1, followed.get(1) or carried))
