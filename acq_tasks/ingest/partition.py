"""One day of the log in canonical form: its units, its pairs and its creatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from acq_tasks.database import BUCKET_SQL, Database, parquet, quoted
from acq_tasks.ingest.overlap import resolve
from acq_tasks.ingest.rows import UNDATED
from acq_tasks.ingest.schema import DEFAULT_ID, IDS, METRICS, SPARSE
from acq_tasks.ingest.spool import Spool
from acq_tasks.storage import (
    Json,
    damaged_files,
    file_sizes,
    fingerprint,
    read_record,
    replacing_folder,
    write_record,
)

_UNIT = "account_id, photo_id, campaign_id, unit_id"
_AUDIT_SAMPLE = 500


@dataclass(frozen=True)
class Partition:
    folder: Path
    key: str  #: Digest of what it was built from
    digest: str  #: Digest of its content: the same for the same rows in any order or form
    totals: Json

    @property
    def pairs(self) -> Path:
        return self.folder / "pairs.parquet"

    @property
    def units(self) -> Path:
        return self.folder / "units.parquet"

    @property
    def creatives(self) -> Path:
        return self.folder / "creatives.parquet"

    @property
    def audit(self) -> Path:
        """A sample of the rows plus the extremes of each column: all that validation needs."""
        return self.folder / "audit.parquet"

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        record = read_record(folder / "day.json")
        if record is None or damaged_files(folder, record.pop("files")):
            return None
        return cls(folder, **record)


def build_partition(
    folder: Path,
    spools: Sequence[Spool],
    ranks: Mapping[str, int],
    inventory: Sequence[Spool],
    sum_repeats: bool,
    database: Database,
) -> Partition:
    """Build the day that ``folder`` is named after, unless it is already built from these rows."""
    day = folder.name
    order = sorted({ranks[spool.name] for spool in spools})
    key = fingerprint(
        [(s.name, s.days[day]["digest"], s.grain, order.index(ranks[s.name])) for s in spools],
        [s.days.get(day) or s.days.get(str(UNDATED)) for s in inventory],
        sum_repeats,
    )
    if (stored := Partition.load(folder)) and stored.key == key:
        return stored
    selects = [
        f"SELECT *, {quoted(s.name)} AS file, {quoted(s.grain)} AS grain, {ranks[s.name]} AS rank "
        f"FROM {parquet(s.rows)} WHERE date = '{day}'"
        for s in spools
    ]
    database.execute(f"CREATE OR REPLACE TEMP VIEW incoming AS {_union(selects)}")
    dropped = resolve(database, sum_repeats)
    with replacing_folder(folder) as aside:
        draft = Partition(aside, key, "", {})
        has_units = any({"campaign_id", "unit_id"} & spool.mapping.keys() for spool in spools)
        _add_idle_creatives(database, date.fromisoformat(day), inventory, has_units)
        _write_tables(database, draft)
        totals = _totals(database, draft) | dropped | {"inventory": bool(inventory)}
        digest = fingerprint(totals.pop("content"), totals["suspects"])
        record = {"key": key, "digest": digest, "totals": totals, "files": file_sizes(aside)}
        write_record(aside / "day.json", record)
    return Partition(folder, key, digest, totals)


def _union(selects: Sequence[str]) -> str:
    """Balanced, since a day may come in more files than a chain of unions can hold."""
    if len(selects) == 1:
        return selects[0]
    half = len(selects) // 2
    return f"({_union(selects[:half])}) UNION ALL ({_union(selects[half:])})"


def _add_idle_creatives(
    database: Database, day: date, inventory: Sequence[Spool], has_units: bool
) -> None:
    """Make ``live``: the resolved rows, and the inventory's that the log does not have."""
    query = "SELECT *, NULL::DOUBLE AS listed FROM resolved"
    if inventory:
        unit = (
            "campaign_id, unit_id"
            if has_units
            else f"'{DEFAULT_ID}' AS campaign_id, '{DEFAULT_ID}' AS unit_id"
        )
        query += f"""
            UNION ALL BY NAME
            SELECT DISTINCT account_id, photo_id, {unit}, creative_id, creatives AS listed,
                   {", ".join(SPARSE)}, {", ".join(f"0.0::DOUBLE AS {name}" for name in METRICS)}
            FROM {parquet(spool.rows for spool in inventory)} WHERE date IN ('{day}',
                '{UNDATED}')"""
    database.execute(f"CREATE OR REPLACE TEMP VIEW live AS {query}")
    # Without an inventory each creative has one row, and a plain count is much faster.
    count = "count(DISTINCT creative_id)" if inventory else "count(creative_id)"
    database.execute(f"""
        CREATE OR REPLACE TEMP TABLE units AS
        SELECT {BUCKET_SQL} AS bucket, {_UNIT},
               greatest({count}, sum(creatives), sum(listed)) AS creatives,
               {", ".join(f"sum({name}) AS {name}" for name in METRICS)},
               {", ".join(f"max({name}) AS {name}" for name in SPARSE)}
        FROM live GROUP BY {_UNIT}""")


def _write_tables(database: Database, partition: Partition) -> None:
    def write(path: Path, query: str) -> None:
        database.execute(f"COPY ({query}) TO {quoted(path)} (FORMAT parquet, ROW_GROUP_SIZE 40960)")

    # Sums are taken in double and stored in single precision. That rounds away the last bits,
    # which depend on the order and the breakdown of the rows.
    def single(value: str) -> str:
        return f"coalesce(TRY_CAST({value} AS FLOAT), 'inf') + 0::FLOAT"

    def count(value: str) -> str:
        return f"coalesce(TRY_CAST({value} AS INTEGER), 0)"

    write(
        partition.units,
        f"""SELECT bucket, {_UNIT}, {count("creatives")} AS creatives, {single("revenue")}
            AS revenue
            FROM units ORDER BY bucket""",
    )
    write(
        partition.pairs,
        f"""SELECT bucket, account_id, photo_id, {count("sum(creatives)")} AS creatives,
                   {", ".join(f"{single(f'sum({name})')} AS {name}" for name in METRICS)},
                   {", ".join(f"max({name}) AS {name}" for name in SPARSE)}
            FROM units GROUP BY bucket, account_id, photo_id ORDER BY bucket""",
    )
    write(
        partition.creatives,
        f"""SELECT {BUCKET_SQL} AS bucket, {_UNIT}, creative_id, {single("sum(revenue)")}
            AS revenue,
                   {single("sum(impressions)")} AS impressions
            FROM live WHERE creative_id IS NOT NULL GROUP BY {_UNIT}, creative_id
                ORDER BY bucket""",
    )
    shown = f"date, {', '.join(IDS)}, creatives, {', '.join(METRICS)}, versions, file, line"
    write(
        partition.audit,
        f"""SELECT * FROM (
                (SELECT {shown} FROM resolved WHERE {_SUSPECT}
                 QUALIFY row_number() OVER (PARTITION BY {", ".join(_SIGNS)} ORDER BY file,
                     line) <= 20)
                UNION (SELECT {shown} FROM resolved ORDER BY revenue DESC, file, line LIMIT 5)
                UNION (SELECT {shown} FROM resolved ORDER BY hash({", ".join(IDS)})
                    LIMIT {_AUDIT_SAMPLE})
            ) ORDER BY file, line""",
    )


#: Each way in which a row can be out of range. The audit keeps some rows of every combination.
_SIGNS = [
    "versions > 1",
    "creatives != round(creatives)",
    "creatives > 200",
    "creatives > 1e9",
    *(f"{name} < 0" for name in ("creatives", *METRICS)),
    *(f"NOT abs({name}) <= 1e15" for name in METRICS),
]
_SUSPECT = " OR ".join(f"({sign})" for sign in _SIGNS)


def _totals(database: Database, partition: Partition) -> Json:
    relation = database.sql(f"""
        SELECT * FROM
        (SELECT count(*) AS rows, coalesce(fsum(revenue) FILTER (isfinite(revenue)), 0) AS revenue,
                count(*) FILTER (revenue < 0) AS negative_rows,
                count(*) FILTER (revenue > 0) AS earning_rows,
                count(*) FILTER (revenue = 0 AND impressions = 0) AS idle_rows,
                count(*) FILTER (versions > 1 OR creatives != round(creatives)) AS suspects
         FROM resolved),
        (SELECT count(*) AS pairs, count(*) FILTER (revenue > 0) AS earning_pairs,
                coalesce(fsum(revenue) FILTER (revenue > 0 AND isfinite(revenue)), 0)::FLOAT
                    AS earned,
                sum(creatives) AS creatives,
                (SELECT sum(hash(u)) FROM {parquet(partition.units)} u)::VARCHAR
                    || (SELECT coalesce(sum(hash(c)), 0) FROM {parquet(partition.creatives)} c)
                    || sum(hash(p))::VARCHAR AS content
         FROM {parquet(partition.pairs)} p)""")
    return dict(zip(relation.columns, relation.fetchall()[0], strict=True))
