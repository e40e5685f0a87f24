"""Add up a day's rows by creative, by unit and by pair."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.core.columns import METRICS, SPARSE
from acq_tasks.core.grouping import Grouping
from acq_tasks.core.id_columns import with_id_types
from acq_tasks.core.own_features import own_dense, own_sparse

_PAIR = ["bucket", "account_id", "photo_id"]
_UNIT = [*_PAIR, "campaign_id", "unit_id"]


def roll_up(rows: pa.Table, has_status: bool) -> dict[str, pa.Table]:
    """``rows`` has the ids, metrics and labels, ``creatives``, the inventory's ``listed``, ``off``,
    and whether the row ``counts``. Each table is sorted by bucket. Only that of the creatives keeps
    ids that are integers.
    """
    pairs = Grouping.of(rows["account_id"], rows["photo_id"])
    units = pairs.split(rows["campaign_id"], rows["unit_id"])
    named = rows["creative_id"].is_valid().to_numpy()
    own = rows.select([*_UNIT, "creative_id", "off"])
    # A slice spares the copies where every row names its creative.
    own, named = (own, slice(None)) if named.all() else (own.filter(named), named)
    ads = Grouping(units.codes[named], units.first[:0]).split(own["creative_id"])
    numbers = {name: _numbers(rows, name) for name in METRICS}

    def count(where: Mask) -> Floats:
        """A unit has as many creatives as it names, states or lists, whichever is most."""
        distinct = units.codes[named][ads.first][ads.sum(where[named]) > 0]
        most = np.bincount(distinct, minlength=len(units.first)).astype(float)
        for name in ("creatives", "listed"):
            if rows[name].null_count < len(rows):
                most = np.maximum(most, units.sum(np.where(where, _numbers(rows, name), 0)))
        return most

    def by_pair(counts: Floats) -> Ints:
        return _whole(np.bincount(pairs.codes[units.first], counts, len(pairs.first)))

    creatives = count(rows["counts"].to_numpy())
    of_units = {"creatives": _whole(creatives), "revenue": _single(units.sum(numbers["revenue"]))}
    of_pairs = {
        "creatives": by_pair(creatives),
        **{name: _single(pairs.sum(numbers[name])) for name in METRICS},
        **{name: pairs.max_text(rows[name]) for name in (*SPARSE, *own_sparse(rows.column_names))},
        **{name: _mean(pairs, rows[name]) for name in own_dense(rows.column_names)},
    }
    of_ads = {name: _single(ads.sum(numbers[name][named])) for name in ("revenue", "impressions")}
    if has_status:
        off = rows["off"].fill_null(False).to_numpy()
        live = count(~off)
        of_units["live"], of_pairs["live"] = _whole(live), by_pair(live)
        unknown = ads.sum(own["off"].is_valid().to_numpy()) == 0
        of_ads["off"] = pa.array(ads.sum(off[named]) > 0, mask=unknown)
    unit_table = with_id_types(_table(rows.select(_UNIT), units, of_units))
    return {
        "units": unit_table,
        "earners": unit_table.filter(pc.not_equal(unit_table["revenue"], 0)),
        "pairs": with_id_types(_table(rows.select(_PAIR), pairs, of_pairs)),
        "creatives": _table(own.select([*_UNIT, "creative_id"]), ads, of_ads),
    }


def _table(ids: pa.Table, groups: Grouping, columns: dict[str, pa.Array]) -> pa.Table:
    bucket = ids["bucket"].to_numpy()[groups.first]
    if (bucket[1:] < bucket[:-1]).any():
        order = np.argsort(bucket, kind="stable")
        table = ids.take(groups.first[order])
        columns = {name: values.take(order) for name, values in columns.items()}
    else:
        table = ids if len(bucket) == len(ids) else ids.take(groups.first)
    for name, values in columns.items():
        table = table.append_column(name, [values])
    return table


def _mean(groups: Grouping, cells: pa.ChunkedArray) -> pa.Array:
    """Of the cells that have a value. Null for a group that has none."""
    counts = groups.sum(cells.is_valid().to_numpy())
    means = groups.sum(cells.fill_null(0).to_numpy()) / np.maximum(counts, 1)
    return pa.array(_single(means.clip(-1e38, 1e38)), mask=counts == 0)


def _numbers(rows: pa.Table, name: str) -> Floats:
    cells = rows[name]
    return np.asarray((cells.fill_null(0) if cells.null_count else cells).to_numpy())


def _single(sums: Floats) -> Floats:
    """Single precision rounds away the last bits, which depend on the order of the rows."""
    with np.errstate(over="ignore"):
        return sums.astype(np.float32) + np.float32(0)


def _whole(counts: Floats | Ints) -> Ints:
    """0 for what is no count at all, which validation then refuses."""
    return np.rint(np.where(np.abs(counts) < 2**31 - 1, counts, 0)).astype(np.int32)
