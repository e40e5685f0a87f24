"""Count each delivery once, however many rows and exports repeat it."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from acq_tasks.core.columns import IDS, LIMITS, METRICS, SPARSE
from acq_tasks.ingest.store.spool import Spool
from acq_tasks.storage.database import Database

# Copying or checking out files stamps them all with one moment, which says nothing of their age.
_SAME_MOMENT_SECONDS = 2
_PART_FILE = re.compile(r"part[-_.]?\d|\d{6}_\d|data_\d|[0-9a-f]{32}-\d")

_KEY = ", ".join(IDS)
_NUMBERS = ", ".join(("creatives", *METRICS))


def rank_exports(spools: Sequence[Spool]) -> dict[str, int]:
    """Each source's rank by name; a higher one is newer. The part files of a table share one."""
    moment, previous, keys = 0, 0.0, {}
    for spool in sorted(spools, key=lambda spool: spool.modified):
        moment += spool.modified - previous > _SAME_MOMENT_SECONDS
        previous = spool.modified
        span = min(spool.days, default=""), max(spool.days, default="")
        keys[spool.name] = (moment, span, spool.modified, spool.name)
    ranks, exports = {}, dict[str, int]()
    for name in sorted(keys, key=keys.__getitem__):
        path = PurePath(name)
        export = str(path.parent) if _PART_FILE.match(path.name) else name
        ranks[name] = exports.setdefault(export, len(exports))
    return ranks


def resolve(database: Database, sum_repeats: bool) -> dict[str, int]:
    """Make ``resolved``, one row per creative (or per unit and photo), from ``incoming``.

    Its ``versions`` is above 1 where rows contradict each other. Returns how many rows were
    dropped as ``copies`` and how many a newer export ``restated``.
    """
    counts = database.execute(
        f"SELECT count(*), count(DISTINCT hash({_KEY})), count(DISTINCT grain) FROM incoming"
    ).fetchall()[0]
    if counts[0] == counts[1] and counts[2] <= 1:
        database.execute("""
            CREATE OR REPLACE TEMP VIEW resolved AS
            SELECT * EXCLUDE (slice, detail, grain, rank), 1 AS versions FROM incoming""")
        return {"copies": 0, "restated": 0}
    # A refund stands beside the charge that it corrects, so the sign tells rows apart too.
    part = f"{_KEY}, slice, detail, revenue < 0"
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE marked AS
        WITH same_grain AS (
            SELECT *, grain = arg_max(grain, rank) OVER (PARTITION BY account_id, photo_id) AS fits
            FROM incoming),
        newest AS (
            SELECT *, fits AND rank = max(rank) OVER (PARTITION BY {_KEY}, slice, fits) AS newest
            FROM same_grain)
        SELECT *, row_number() OVER (
            PARTITION BY {_KEY}, slice, revenue < 0, {_NUMBERS}, CASE WHEN fits THEN detail END
            ORDER BY newest DESC, rank DESC, file, line) > 1 AS copy
        FROM newest""")
    kept = "newest" if sum_repeats else "newest AND NOT copy"
    sums = ", ".join(f"sum({name}) AS {name}" for name in METRICS)
    labels = ", ".join(f"max({name}) AS {name}" for name in (*SPARSE, *LIMITS))
    database.execute(f"""
        CREATE OR REPLACE TEMP VIEW resolved AS
        WITH parts AS (
            SELECT date, bucket, {_KEY}, {labels}, {sums}, max(file) AS file, arg_max(line,
                (file, line))
                AS line,
                   {"sum" if sum_repeats else "max"}(creatives) AS creatives,
                   {"1" if sum_repeats else "count(*)"} AS versions
            FROM marked WHERE {kept} GROUP BY date, bucket, {part})
        SELECT date, bucket, {_KEY}, {labels}, max(creatives) AS creatives, {sums},
               arg_max(line, (versions, file, line)) AS line,
               arg_max(file, (versions, file, line)) AS file, max(versions)::INTEGER AS versions
        FROM parts GROUP BY date, bucket, {_KEY}""")
    dropped = database.execute(f"""
        SELECT count(*) FILTER (copy), count(*) FILTER (NOT copy)
        FROM marked WHERE NOT ({kept})""").fetchall()[0]
    return {"copies": dropped[0], "restated": dropped[1]}
