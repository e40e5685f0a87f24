"""Simulated logs for timing: a row for each unit and photo, or a row for each creative."""

import multiprocessing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from acq_tasks.core.columns import SPARSE
from acq_tasks.simulation.platform import Platform, write_day
from acq_tasks.simulation.worlds import WORLDS

FORMS = ("counted", "creative")
#: Where each kind of id starts, so that ids have as many digits as a platform's do
_FIRST_IDS = {
    "account_id": 10**7,
    "campaign_id": 10**9,
    "unit_id": 4 * 10**9,
    "photo_id": 5 * 10**18,
}
_FIRST_CREATIVE, _IDS_PER_UNIT = 10**11, 256
_UNITS_AT_ONCE = 170_000


def simulated_log(
    logs: Path, form: str, pairs: int, days: int, world: str = "calibrated"
) -> list[Path]:
    """A file for each day. They are made in another process, so that this one stays small."""
    folder = logs / f"{world}-{form}-{pairs}"
    if len(list(folder.glob("*.parquet"))) < days:
        context = multiprocessing.get_context("spawn")
        maker = context.Process(target=_simulate, args=(folder, form, pairs, days, world))
        maker.start()
        maker.join()
    return sorted(folder.glob("*.parquet"))[:days]


def by_creative(units: pa.Table) -> pa.Table:
    """A row for each creative, with integer ids. A unit's first creatives deliver the most."""
    counts = units["creatives"].to_numpy()
    unit = np.repeat(np.arange(len(units)), counts)
    place = np.arange(len(unit)) - (np.cumsum(counts) - counts)[unit]
    ids = {
        name: pc.utf8_slice_codeunits(units[name], 1).cast(pa.int64()).to_numpy()
        for name in _FIRST_IDS
    }
    first_creative = _FIRST_CREATIVE + (ids["photo_id"] * 4 + ids["unit_id"] % 4) * _IDS_PER_UNIT
    rows = {
        "date": units["date"].take(unit),
        **{name: (ids[name] + first)[unit] for name, first in _FIRST_IDS.items()},
        "creative_id": first_creative[unit] + place,
        **{name: units[name].combine_chunks().dictionary_encode().take(unit) for name in SPARSE},
    }
    before, after = (np.sqrt((place + n) / counts[unit]) for n in (0, 1))
    for name in ("impressions", "conversions"):
        total = units[name].to_numpy()[unit]
        rows[name] = (np.rint(total * after) - np.rint(total * before)).astype(np.int64)
    share = rows["conversions"] / np.maximum(units["conversions"].to_numpy(), 1)[unit]
    for name in ("revenue", "target_revenue"):
        rows[name] = (units[name].to_numpy()[unit] * share).round(2)
    return pa.table(rows)


def _simulate(folder: Path, form: str, pairs: int, days: int, world: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    platform = Platform(WORLDS[world], pairs, 0)
    for _ in range(days):
        if form == "counted":
            write_day(platform, folder)
            continue
        path, units = folder / f"{platform.day}.parquet", platform.live_day()
        schema = by_creative(units[:1]).schema
        # Without Arrow's own schema the labels read as plain text, as from any other writer.
        with pq.ParquetWriter(path, schema, store_schema=False) as writer:
            for start in range(0, len(units), _UNITS_AT_ONCE):
                writer.write_table(by_creative(units.slice(start, _UNITS_AT_ONCE)))
