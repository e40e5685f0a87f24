"""Add up a day's rows by unit and by pair, and list its creatives."""

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.columns import METRICS, SPARSE
from acq_tasks.core.own_features import own_dense, own_sparse
from acq_tasks.storage.database import Database

_PAIR = ["bucket", "account_id", "photo_id"]
_UNIT = [*_PAIR, "campaign_id", "unit_id"]


def roll_up(database: Database, rows: pa.Table, has_status: bool) -> dict[str, pa.Table]:
    """Return the day's tables, each sorted by bucket.

    ``rows`` has one row for each creative, or else counts of them. Its columns are the ids, metrics
    and features, ``creatives``, the inventory's ``listed``, ``off``, and whether it ``counts``.
    """
    labels, numbers = [*SPARSE, *own_sparse(rows.column_names)], own_dense(rows.column_names)
    counts = {"creatives": "counts"} | ({"live": "off IS NOT TRUE"} if has_status else {})
    sums = [f"sum({name}) AS {name}" for name in METRICS]
    sums += [f"max({name}) AS {name}" for name in labels]
    of_units = [
        *(f"{_creatives(condition)} AS {name}" for name, condition in counts.items()),
        *sums,
        *(f"sum({name}) AS {name}, count({name}) AS cells_{name}" for name in numbers),
    ]
    database.register("day_rows", rows)
    by_unit = _select(database, "day_rows", [*_UNIT, *of_units])
    database.register("by_unit", by_unit)
    of_pairs = [
        *(f"sum({name}) AS {name}" for name in counts),
        *sums,
        *(f"sum({name}) / sum(cells_{name}) AS {name}" for name in numbers),
    ]
    units = _as_stored(by_unit.select([*_UNIT, *counts, "revenue"]))
    creatives = rows.select(
        [*_UNIT, "creative_id", "revenue", "impressions", *["off"] * has_status]
    )
    return {
        "units": units,
        "earners": units.filter(pc.field("revenue") != 0),
        "pairs": _as_stored(_select(database, "by_unit", [*_PAIR, *of_pairs])),
        "creatives": _as_stored(creatives.filter(pc.field("creative_id").is_valid())),
    }


def _creatives(condition: str) -> str:
    """Return SQL for a unit's creatives: the most that it names, states or lists."""
    counts = ("count(creative_id)", "sum(creatives)", "sum(listed)")
    return f"greatest({', '.join(f'{count} FILTER ({condition})' for count in counts)})"


def _select(database: Database, table: str, columns: list[str]) -> pa.Table:
    return database.sql(f"SELECT {', '.join(columns)} FROM {table} GROUP BY ALL").to_arrow_table()


def _as_stored(table: pa.Table) -> pa.Table:
    """Sort by bucket, and give the numbers their stored types.

    Single precision rounds away the last bits of a sum, which depend on the order of the rows.
    """
    for at, (name, cells) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in ("creatives", "live"):
            # What is no count at all becomes 0, and validation refuses its rows.
            whole = pc.if_else(pc.less(pc.abs(cells), 2**31 - 1), pc.round(cells), 0)
            table = table.set_column(at, name, whole.cast(pa.int32()))
        elif cells.type == pa.float64():
            table = table.set_column(at, name, cells.cast(pa.float32(), safe=False))
    return table.sort_by("bucket")
