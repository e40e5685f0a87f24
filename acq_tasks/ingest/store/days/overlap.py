"""Count each delivery once, however many rows and exports repeat it."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.columns import IDS, LIMITS, METRICS, SPARSE
from acq_tasks.core.errors import InputError
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.ingest.columns.cells.states import ONE_SYNC_SECONDS
from acq_tasks.ingest.columns.identity import LABELS, Identity, has_ad_ids, with_place
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.storage.database import Database

# Copying or checking out files stamps them all with one moment, which says nothing of their age.
_SAME_MOMENT_SECONDS = 2
_PART_FILE = re.compile(r"part[-_.]?\d|\d{6}_\d|data_\d|[0-9a-f]{32}-\d")

_KEY = ", ".join(IDS)
_LABELS = ", ".join(LABELS)
_CREATIVE = "account_id, creative_id, place"
_LEADING = "arg_max({}, (newest, deleted IS NOT TRUE, rank, revenue, given_labels)) OVER one"
_NUMBERS = ", ".join(("creatives", *METRICS))


def rank_exports(sources: Sequence[CachedSource]) -> dict[str, int]:
    """Rank the sources by name, the newest highest. The part files of a table share one rank."""
    moment, previous, keys = 0, 0.0, {}
    for source in sorted(sources, key=lambda source: source.modified):
        moment += source.modified - previous > _SAME_MOMENT_SECONDS
        previous = source.modified
        span = min(source.days, default=""), max(source.days, default="")
        keys[source.name] = (moment, span, source.modified, source.name)
    ranks, exports = {}, dict[str, int]()
    tables = {source.name: source.part_of for source in sources}
    for name in sorted(keys, key=keys.__getitem__):
        path = PurePath(name)
        export = str(path.parent) if _PART_FILE.match(path.name) else tables[name] or name
        ranks[name] = exports.setdefault(export, len(exports))
    return ranks


class Resolved(NamedTuple):
    #: One for each creative, or for each unit and photo. ``versions`` is above 1 where rows
    #: contradict each other.
    rows: pa.Table
    #: The rows and revenue that were dropped as ``copies``, ``restated`` by a newer export or
    #: ``superseded`` by a later sync, and the rows that were ``merged`` into another
    dropped: dict[str, float]
    shared: pa.Table | None = None  #: The ads that stood under several photos


def resolve(
    database: Database,
    incoming: pa.Table,
    identity: Identity,
    names: frozenset[str],
    sum_repeats: bool,
    may_repeat: bool,
) -> Resolved:
    """Leave one row for each creative, or for each unit and photo, from the newest export.

    ``incoming`` has each row's ``file``, ``grain`` and ``rank``. ``names`` are the id columns that
    hold names.
    """
    database.register("incoming", incoming)
    by_id = has_ad_ids(identity)
    fixed = [name for name in IDS if not (by_id and name in {"photo_id", *names})]
    may_hide_renames = identity == "name" and len(incoming["rank"].unique()) > 1
    if not (
        may_hide_renames
        or len(incoming["grain"].unique()) > 1
        or pc.any(incoming["deleted"]).as_py()
        or (may_repeat and _has_repeats(database, fixed))
    ):
        return Resolved(incoming.append_column("versions", [np.ones(len(incoming), np.int32)]), {})
    if may_hide_renames:
        _refuse_renames(database)
    placed = f"SELECT *, hash({_LABELS}) AS place FROM incoming"
    if by_id:
        placed = with_place("incoming", names, f"rank, synced // {ONE_SYNC_SECONDS}")
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE marked AS
        WITH same_grain AS (
            SELECT *, hash({_LABELS}) AS given_labels, photo_id AS given_photo,
                   grain = arg_max(grain, rank) OVER (
                       PARTITION BY account_id, {"creative_id" if by_id else "photo_id"}) AS fits
            FROM ({placed})),
        newest AS (
            SELECT *, fits AND CASE WHEN synced IS NULL
                THEN rank = max(rank) OVER (PARTITION BY {_CREATIVE}, slice, fits)
                ELSE synced >= max(synced) OVER (PARTITION BY {_CREATIVE}, slice, detail, fits)
                               - {ONE_SYNC_SECONDS}
                     AND synced = max(synced) OVER (PARTITION BY {_KEY}, slice, detail, fits)
                     AND rank >= max(if(synced IS NULL, rank, 0)) OVER (
                         PARTITION BY {_CREATIVE}, slice, fits)
                END AS newest
            FROM same_grain),
        -- A creative takes the labels of its newest row, and of several, the one that earned most.
        labelled AS (
            SELECT * REPLACE ({", ".join(f"{_LEADING.format(name)} AS {name}" for name in LABELS)},
                CASE WHEN min(variant) FILTER (newest) OVER one
                          < max(variant) FILTER (newest) OVER one
                     THEN creative_id || ' (' || variant || ')' ELSE creative_id END AS creative_id)
            FROM newest WINDOW one AS (PARTITION BY {_CREATIVE}))
        SELECT *, row_number() OVER (
            PARTITION BY {_KEY}, slice, revenue < 0, {_NUMBERS}, CASE WHEN fits THEN detail END
            ORDER BY newest DESC, rank DESC, file, line) > 1 AS copy
        FROM labelled""")
    kept = f"newest AND deleted IS NOT TRUE{'' if sum_repeats else ' AND NOT copy'}"
    # A refund stands beside the charge that it corrects, so the sign tells rows apart too.
    part = f"{_KEY}, given_labels, slice, detail, revenue < 0"
    sums = ", ".join(f"sum({name}) AS {name}" for name in METRICS)
    columns = database.table("marked").columns
    labels = ", ".join(
        [f"max({name}) AS {name}" for name in (*SPARSE, *LIMITS, *own_sparse(columns))]
        + [f"avg({name}) AS {name}" for name in own_dense(columns)]
    )
    rows = database.sql(f"""
        WITH parts AS (
            SELECT date, bucket, {_KEY}, {labels}, {sums}, bool_and(off) AS off, max(file) AS file,
                   arg_max(line, (file, line)) AS line,
                   {"sum" if sum_repeats else "max"}(creatives) AS creatives,
                   {"1" if sum_repeats else "count(*)"} AS versions
            FROM marked WHERE {kept} GROUP BY date, bucket, {part})
        SELECT date, bucket, {_KEY}, {labels}, max(creatives) AS creatives, {sums},
               bool_and(off) AS off, arg_max(line, (versions, file, line)) AS line,
               arg_max(file, (versions, file, line)) AS file, max(versions)::INTEGER AS versions
        FROM parts GROUP BY date, bucket, {_KEY}""").to_arrow_table()
    shared = database.sql("""
        SELECT DISTINCT bucket, account_id, creative_id, photo_id, given_photo FROM marked
        WHERE newest AND deleted IS NOT TRUE AND given_photo != photo_id
        ORDER BY ALL""").to_arrow_table()
    return Resolved(rows, _dropped(database, kept), shared or None)


def _has_repeats(database: Database, key: Sequence[str]) -> bool:
    query = f"SELECT count(DISTINCT hash({', '.join(key)})) < count(*) FROM incoming"
    return bool(database.sql(query).fetchall()[0][0])


def _dropped(database: Database, kept: str) -> dict[str, float]:
    (merged,) = database.execute(
        f"SELECT count(*) - count(DISTINCT ({_KEY})) FROM marked WHERE {kept}"
    ).fetchall()[0]
    dropped = {"merged": merged}
    for kind, count, revenue in database.execute(f"""
        SELECT CASE WHEN deleted OR (synced IS NOT NULL AND NOT newest) THEN 'superseded'
                    WHEN copy THEN 'copies' ELSE 'restated' END,
               count(*), coalesce(sum(revenue) FILTER (isfinite(revenue)), 0)
        FROM marked WHERE NOT ({kept}) GROUP BY 1""").fetchall():
        dropped |= {kind: count, f"{kind}_revenue": revenue}
    return dropped


def _refuse_renames(database: Database) -> None:
    """Refuse two exports of the same ads that each have earners which the other lacks."""
    clash = database.sql(f"""
        WITH ads AS (
            SELECT account_id, hash({_KEY}) AS ad, rank, max(file) AS file,
                   max(creative_id) AS name, max(date) AS date,
                   round(sum(revenue), 4) AS revenue, sum(impressions) AS impressions
            FROM incoming WHERE revenue > 0 GROUP BY account_id, ad, rank),
        exports AS (SELECT DISTINCT account_id, rank FROM ads),
        compared AS (
            SELECT own.*, exports.rank AS other,
                   EXISTS (FROM ads WHERE ad = own.ad AND rank = exports.rank) AS same_name,
                   EXISTS (FROM ads WHERE account_id = own.account_id AND rank = exports.rank
                       AND revenue = own.revenue AND impressions = own.impressions) AS same_numbers
            FROM ads own JOIN exports USING (account_id) WHERE own.rank != exports.rank),
        sides AS (
            SELECT account_id, rank, other, max(file) AS file, max(date) AS date,
                   arg_max(name, revenue) FILTER (NOT same_name) AS name,
                   sum(revenue) FILTER (NOT same_name) AS lone,
                   bool_or(same_name)
                       OR sum(revenue) FILTER (same_numbers) > sum(revenue) / 2 AS overlaps_
            FROM compared GROUP BY account_id, rank, other)
        SELECT old.date, old.file, old.name, old.lone, new.file, new.name
        FROM sides old JOIN sides new ON old.account_id = new.account_id AND old.rank = new.other
            AND old.other = new.rank
        WHERE old.rank < new.rank AND old.overlaps_ AND old.lone > 0 AND new.lone > 0
        ORDER BY ALL LIMIT 1""").fetchall()
    for day, old, old_name, revenue, new, new_name in clash:
        raise InputError(
            f"The exports {old} and {new} disagree about {day}: only the first has {old_name!r}, "
            f"and only the second {new_name!r}. If an ad or its campaign was renamed, revenue of "
            f"{revenue:,.2f} would count twice. Export both with the column Ad ID, or remove the "
            "overlapping days from the older."
        )
