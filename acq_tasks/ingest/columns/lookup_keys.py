"""Find a lookup's key and its time of change by their values, whatever their headers say.

A lookup's table has its known keys, and each column that is not used as ``spare HEADER``.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import IDS
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.columns.cells.dates import moments, needs_order, possible_orders
from acq_tasks.ingest.columns.cells.ids import clean_ids
from acq_tasks.ingest.columns.headers import is_id, normal
from acq_tasks.ingest.formats.table import distinct

SPARE = "spare "
FEW_MATCHES = 0.5


def with_key(rows: pa.Table, log: Mapping[str, pa.Array], named: str | None) -> pa.Table:
    """Make a key of the spare column that holds the finest of the ``log``'s ids, if one does."""
    spare, shares_a_key = _spare(rows), bool(log.keys() & set(rows.column_names))
    if named:
        spare = [header for header in spare if normal(header) == normal(named)]
        if not spare:
            raise InputError(
                f"input.lookup_key is {named!r}, but input.lookup has no such unused column."
            )
    elif shares_a_key:
        spare = [header for header in spare if is_id(header)]
    cells = {header: clean_ids(rows[SPARE + header].combine_chunks(), True) for header in spare}

    def holds(values: pa.Array, name: str) -> bool:
        share = pc.mean(pc.is_in(log[name].drop_null().unique(), values)).as_py() or 0
        return bool(share > 0 if named else share >= FEW_MATCHES)

    for name in filter(log.__contains__, reversed(IDS)):
        if not named and name in rows.column_names and holds(rows[name].combine_chunks(), name):
            break
        if len(keys := [values for values in cells.values() if holds(values, name)]) == 1:
            return _with_column(rows, name, keys[0])
    return rows


def with_history(rows: pa.Table, log_columns: Collection[str], settings: Settings) -> pa.Table:
    """Date the rows by their time of change, if keys repeat and a spare column has such times.

    A day's last change holds for that day, and a key's first row for all days before.
    """
    keys = [name for name in IDS if name in rows.column_names]
    if "creative_id" in keys and "photo_id" not in log_columns:
        keys = [name for name in keys if name != "photo_id"]  # It may be what changed.
    if not (keys and _spare(rows)):
        return rows
    frame, changes = rows.select(keys).to_pandas(), []
    dated = rows.select([*keys, *{"date"} & set(rows.column_names)]).to_pandas()
    for header in _spare(rows) if dated.duplicated().any() else ():
        texts, index = distinct(rows[SPARE + header].combine_chunks())
        zone = settings.zone if settings.timezone else None
        times = pd.to_datetime(moments(texts, settings.input.date_order, zone))[index]
        if times.notna().all() and frame.assign(at=times).duplicated().sum() < (
            frame.duplicated().sum()
        ):
            if (
                not settings.input.date_order
                and any(map(needs_order, texts))
                and possible_orders(texts)[1:]
            ):
                raise InputError(
                    f"input.lookup: day and month cannot be told apart under {header!r}. Set "
                    'input.date_order = "dmy" or "mdy".'
                )
            changes.append(times)
    if not changes:
        return rows
    # Of several, the earliest is the change itself, and the others are when it was loaded.
    frame["at"] = min(changes, key=lambda times: times.mean())
    days = frame["day"] = frame["at"].dt.normalize()
    is_first = days == frame.groupby(keys, dropna=False)["day"].transform("min")
    is_last = frame["at"] == frame.groupby([*keys, "day"], dropna=False)["at"].transform("max")
    since = np.where(is_first, np.datetime64(0, "D"), days.to_numpy().astype("datetime64[D]"))
    return _with_column(rows, "date", pa.array(since)).filter(is_last.to_numpy())


def _spare(rows: pa.Table) -> list[str]:
    return [name.removeprefix(SPARE) for name in rows.column_names if name.startswith(SPARE)]


def _with_column(rows: pa.Table, name: str, cells: pa.Array) -> pa.Table:
    return rows.select([n for n in rows.column_names if n != name]).append_column(name, cells)
