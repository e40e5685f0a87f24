"""Quotas that a coin chose between two, which show a curve free of advertisers' choices."""

import hashlib
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from acq_tasks.core.arrays import Ints, Mask

#: A nudge multiplies or divides the quota by this.
_NUDGE = 1.5


@dataclass(frozen=True)
class Coins:
    rows: Ints  #: The pairs that had a coin
    heads: Ints  #: Their quota if it shows heads
    tails: Ints
    chance: float  #: Of heads
    won: Mask  #: Whether it did

    @property
    def quotas(self) -> Ints:
        return np.where(self.won, self.heads, self.tails)

    def as_table(self, pairs: pa.Table) -> pa.Table:
        ids = {name: pairs[name].take(self.rows) for name in ("account_id", "photo_id")}
        sides = {"heads": self.heads.astype(np.int32), "tails": self.tails.astype(np.int32)}
        chance = np.full(len(self.rows), self.chance, np.float32)
        return pa.table({**ids, **sides, "chance": chance, "won": self.won})


def nudges(
    pairs: pa.Table, quotas: Ints, floor: Ints, ceiling: Ints, share: float, day: date, seed: int
) -> Coins:
    """For a ``share`` of the pairs that got more than their floor. The same each time."""
    salt = hashlib.sha256(f"{day}:{seed}".encode()).hexdigest()[:16]
    ids = pairs.select(["account_id", "photo_id"]).to_pandas()
    lottery = pd.util.hash_pandas_object(ids, index=False, hash_key=salt).to_numpy() / 2.0**64
    rows = np.flatnonzero((lottery < share) & (quotas > floor))
    own = quotas[rows]
    up = np.clip(np.maximum((own * _NUDGE).round(), own + 1), None, np.maximum(ceiling[rows], own))
    down = np.clip(np.minimum((own / _NUDGE).round(), own - 1), np.maximum(floor[rows], 1), None)
    return Coins(rows, up.astype(np.int32), down.astype(np.int32), 0.5, lottery[rows] < share / 2)
