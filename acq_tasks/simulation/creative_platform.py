"""A simulated platform whose creatives differ, start slowly and tire.

A creative's strength is its appeal, times its yield at its age. A pair's curve is taken at the sum
of its creatives' strengths, and its delivery falls on them in proportion. So which creatives are
stopped matters, and not only how many.
"""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, Mask, places
from acq_tasks.core.columns import AMOUNTS, METRICS
from acq_tasks.simulation.creatives import split_by_creative
from acq_tasks.simulation.platform import FIRST_DAY, Platform
from acq_tasks.simulation.worlds import World, response

_CREATIVE = np.dtype([("id", int), ("slot", int), ("photo", int), ("age", int), ("appeal", float)])


class CreativePlatform(Platform):
    """Its log has a row for each creative. Each photo runs in one unit."""

    def __init__(self, world: World, pairs: int, seed: int, first_day: date = FIRST_DAY) -> None:
        self.creatives = np.zeros(0, _CREATIVE)  #: The live ones, by slot
        self.created = 0  #: How many there have ever been
        super().__init__(world, pairs, seed, first_day)

    def stop(self, ids: Ints) -> None:
        self.creatives = self.creatives[~np.isin(self.creatives["id"], ids)]

    def set_quotas(self, quotas: Ints) -> None:
        """Create fresh creatives, or stop some at random, until each slot has its quota."""
        rng, live = self._random(5), self.creatives
        live = live[np.lexsort((rng.random(len(live)), live["slot"]))]
        live = live[places(live["slot"]) < quotas[live["slot"]]]
        slots = np.repeat(np.arange(len(quotas)), quotas - self._count(live))
        fresh, spread = np.zeros(len(slots), _CREATIVE), self.world.appeal_spread or 0
        fresh["id"] = self.created + np.arange(len(slots))
        fresh["slot"], fresh["photo"] = slots, self.photo[slots]
        fresh["appeal"] = rng.lognormal(-(spread**2) / 2, spread, len(slots))
        self.creatives = np.sort(np.append(live, fresh), order=["slot", "id"])
        self.created += len(slots)

    def expected_revenue(self, quotas: Ints, slots: Ints | slice = slice(None)) -> Floats:
        """Return today's revenue if ``set_quotas`` left creatives of average strength."""
        index = (slots, None) if quotas.ndim == 2 else slots
        count = self._count(self.creatives)[index]
        strength = np.bincount(self.creatives["slot"], self._strength(), len(self.photo))[index]
        effective = strength * np.minimum(quotas / np.maximum(count, 1), 1)
        effective = effective + self.world.first_day_yield * np.maximum(quotas - count, 0)
        curve = self._industry[index], self._reach[index], self._bend[index]
        return np.asarray(self._demand()[index] * response(self.world, effective, *curve))

    def deliver(self, quotas: Ints) -> tuple[Ints, Ints, Floats]:
        self.set_quotas(quotas)
        outcomes = super().deliver(quotas)
        still_there: Mask = self.creatives["photo"] == self.photo[self.creatives["slot"]]
        self.creatives = self.creatives[still_there]
        self.creatives["age"] += 1
        return outcomes

    def live_day(self, quotas: Ints | None = None) -> pa.Table:
        quotas = np.array(self.quota if quotas is None else quotas)
        self.set_quotas(quotas)
        live, strength, rng = self.creatives.copy(), self._strength(), self._random(6)
        rows = super().live_day(quotas)
        # The first rows are each slot's first unit, which takes over the delivery of its second.
        units = rows[: len(quotas)]
        slot = pc.index_in(rows["photo_id"], units["photo_id"].combine_chunks()).to_numpy()
        for name in METRICS:
            totals = np.bincount(slot, rows[name].to_numpy()).astype(
                float if name in AMOUNTS else int
            )
            units = units.set_column(units.column_names.index(name), name, [totals])
        return split_by_creative(units, live["slot"], live["id"], strength, rng)

    def _strength(self) -> Floats:
        age, world = self.creatives["age"], self.world
        maturity = 1 - (1 - world.first_day_yield) * 0.5**age
        return np.asarray(self.creatives["appeal"] * maturity * (1 - world.tiring) ** age)

    def _count(self, creatives: np.ndarray) -> Ints:
        return np.bincount(creatives["slot"], minlength=len(self.photo))
