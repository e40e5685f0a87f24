"""Turn any world's counted rows into a row for each creative.

A creative keeps its id and its appeal for as long as it is live. A unit's delivery falls on its
creatives in proportion to their appeal, so a weak one is often idle. The unit's totals, and so the
world's true curves, stay as they are.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, places
from acq_tasks.core.columns import AMOUNTS, METRICS
from acq_tasks.core.progress import track
from acq_tasks.simulation.platform import Platform

#: The standard deviation of log(appeal). At 1, the weaker half of a unit's creatives gets about a
#: fifth of its delivery, as in real logs.
APPEAL_SPREAD = 1.0


class Roster:
    """The live creatives of each unit and photo, from one day to the next."""

    def __init__(self, seed: int, appeal_spread: float = APPEAL_SPREAD) -> None:
        self._rng, self._spread = np.random.default_rng([seed, 3]), appeal_spread
        self._owner = pa.array([], pa.string())
        self._ids: Ints = np.zeros(0, np.int64)
        self._appeal: Floats = np.zeros(0)
        self._made = 0

    def rows(self, units: pa.Table) -> pa.Table:
        """Split the next day's ``units``, as ``Platform.live_day`` gives them, by creative."""
        unit = self._follow(units)
        return split_by_creative(units, unit, self._ids, self._appeal, self._rng)

    def _follow(self, units: pa.Table) -> Ints:
        """Stop or create creatives to match each count. Return each one's row of ``units``."""
        keys = pc.binary_join_element_wise(units["photo_id"], units["unit_id"], "/")
        counts = units["creatives"].to_numpy()
        unit = pc.index_in(self._owner, keys).fill_null(-1).to_numpy()
        order = np.lexsort((self._rng.random(len(unit)), unit))[np.count_nonzero(unit < 0) :]
        kept = order[places(unit[order]) < counts[unit[order]]]
        lacking = counts - np.bincount(unit[kept], minlength=len(counts))
        added = np.repeat(np.arange(len(counts)), lacking)
        unit = np.append(unit[kept], added)
        order = np.argsort(unit, kind="stable")
        appeal = self._rng.lognormal(0, self._spread, len(added))
        self._appeal = np.append(self._appeal[kept], appeal)[order]
        self._ids = np.append(self._ids[kept], self._made + np.arange(len(added)))[order]
        self._owner, self._made = keys.take(unit[order]), self._made + len(added)
        return np.asarray(unit[order])


def whole_log(platform: Platform, days: int, seed: int) -> pa.Table:
    """Live some days under the rule, and return a row for each live creative and day."""
    roster = Roster(seed)
    logs = (platform.live_day() for _ in track(range(days), "Simulating days"))
    is_counted = platform.world.appeal_spread is None
    return pa.concat_tables(map(roster.rows, logs) if is_counted else logs)


def split_by_creative(
    units: pa.Table, unit: Ints, ids: Ints, appeal: Floats, rng: np.random.Generator
) -> pa.Table:
    """Return a row for each creative, with a random part of its ``unit``'s delivery."""
    impressions = _split(rng, units["impressions"].to_numpy(), unit, appeal)
    was_idle = units["impressions"].to_numpy()[unit] == 0
    conversions = _split(rng, units["conversions"].to_numpy(), unit, impressions + was_idle)
    # Revenue is paid for conversions, or else for impressions.
    paid_for = np.where(units["conversions"].to_numpy()[unit] > 0, conversions, impressions)
    share = paid_for / np.maximum(np.bincount(unit, paid_for), 1)[unit]
    columns = {
        "creative_id": ids,
        "impressions": impressions,
        "conversions": conversions,
        **{name: units[name].to_numpy()[unit] * share for name in AMOUNTS},
    }
    rows = units.drop_columns(["creatives", *METRICS]).take(unit)
    for name, values in columns.items():
        rows = rows.append_column(name, [values])
    return rows


def _split(rng: np.random.Generator, totals: Ints, unit: Ints, weights: Floats | Ints) -> Ints:
    """Draw multinomial shares of each unit's total, as one binomial after another."""
    parts, left = np.zeros(len(unit), np.int64), np.array(totals, np.int64)
    numbers, weight_left = places(unit), np.bincount(unit, weights, len(totals)).astype(float)
    for place in range(numbers.max(initial=-1) + 1):
        rows = np.flatnonzero(numbers == place)
        chance = weights[rows] / np.maximum(weight_left[unit[rows]], 1e-12)
        parts[rows] = rng.binomial(left[unit[rows]], np.minimum(chance + 1e-12, 1))
        left[unit[rows]] -= parts[rows]
        weight_left[unit[rows]] -= weights[rows]
    return parts
