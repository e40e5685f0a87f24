"""Simulated platforms that differ in kind. docs/model.md describes them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from acq_tasks.core.arrays import Floats, Ints


@dataclass(frozen=True)
class World:
    description: str
    curves: Literal["saturating", "irregular"] = "saturating"
    #: The rule's creatives for a pair that earned nothing, a little, much and very much.
    tiers: tuple[int, int, int, int] = (4, 8, 16, 32)
    #: Standard deviation of log(quota) around the tier, of accounts' habits and of each choice.
    quota_noise: float = 0.35
    #: How strongly advertisers follow today's demand, which the log cannot show yet.
    hidden_response: float = 0.0
    mean_life_days: float = 45.0


WORLDS = {
    "calibrated": World("Revenue distributed like the paper's data table"),
    "irregular": World(
        "S-shaped, hard-capped and peaked curves, which the model cannot express",
        curves="irregular",
    ),
    "rigid": World("A rule that barely varies quotas", tiers=(5, 6, 6, 6), quota_noise=0.03),
    "confounded": World(
        "Advertisers add creatives on demand that the log does not show", hidden_response=0.8
    ),
    "newborn": World("Mostly new photos: half live under three days", mean_life_days=4.0),
}


def response(
    world: World, quotas: Floats | Ints, kind: Ints, reach: Floats, bend: Floats
) -> Floats:
    """Revenue at ``quotas`` relative to that at 6 creatives. All arguments broadcast together."""

    def curve(quota: Floats | Ints | float) -> Floats:
        fill = quota / reach
        saturating = fill**bend / (1 + fill**bend)
        if world.curves == "saturating":
            return saturating
        s_shaped = (3 * fill) ** 2 / (1 + (3 * fill) ** 2)
        capped = np.minimum(fill, 1) ** bend
        peaked = saturating * np.exp(-fill / 12)
        return np.asarray(np.choose(kind % 3, [s_shaped, capped, peaked]))

    return curve(quotas) / curve(6.0)
