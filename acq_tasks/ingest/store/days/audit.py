"""The few rows of a day that validation needs: a sample, and every kind of extreme."""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints, Mask
from acq_tasks.core.columns import IDS, METRICS
from acq_tasks.core.curves import MAX_QUOTA

_SAMPLE, _LARGEST_EARNERS, _OF_EACH_KIND = 500, 5, 20
_SHOWN = ["date", *IDS, "creatives", *METRICS, "versions", "file", "line"]


def audit_rows(rows: pa.Table, parts: int) -> pa.Table:
    """Choose the rows to validate from one of the day's ``parts``."""
    revenue = rows["revenue"].to_numpy()
    earners = np.flatnonzero(revenue > 0)
    largest = min(_LARGEST_EARNERS, len(earners))
    sample = min(_SAMPLE // parts, len(rows))
    chosen = [
        _out_of_range(rows),
        earners[np.argpartition(-revenue[earners], largest - 1)[:largest]] if largest else earners,
        np.arange(sample) * len(rows) // max(sample, 1),
    ]
    return _shown(rows, np.unique(np.concatenate(chosen))).sort_by(
        [("file", "ascending"), ("line", "ascending")]
    )


def suspect_rows(rows: pa.Table) -> Mask:
    """Mark the rows that contradict another, or state a fraction of a creative."""
    return np.logical_or(*_faults(rows)[:2])


def _faults(rows: pa.Table) -> list[Mask]:
    """Return a mask for each way in which a row can be out of range."""
    creatives = rows["creatives"].fill_null(0).to_numpy()
    metrics = [rows[name].to_numpy() for name in METRICS]
    return [
        rows["versions"].to_numpy() > 1,
        creatives != np.rint(creatives),
        ~(creatives <= MAX_QUOTA),
        ~(creatives <= 1e9),
        *(values < 0 for values in (creatives, *metrics)),
        *(~(values <= 1e15) | (values < -1e15) for values in metrics),
    ]


def _out_of_range(rows: pa.Table) -> Ints:
    """Return the first few rows of every combination of faults."""
    faults = [each for each in _faults(rows) if each.any()]
    if not faults:
        return np.zeros(0, np.int64)
    found = np.flatnonzero(np.logical_or.reduce(faults))
    kind = np.sum([each[found].astype(int) << bit for bit, each in enumerate(faults)], axis=0)
    order = np.lexsort((rows["line"].to_numpy()[found], kind))
    kinds = kind[order]
    place = np.arange(len(found)) - np.searchsorted(kinds, kinds)
    return np.asarray(found[order][place < _OF_EACH_KIND])


def _shown(rows: pa.Table, chosen: Ints) -> pa.Table:
    table = rows.select(_SHOWN).take(chosen)
    return table.set_column(_SHOWN.index("file"), "file", table["file"].cast(pa.string()))
