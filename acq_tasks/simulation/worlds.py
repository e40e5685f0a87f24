"""Simulated platforms that differ in kind. docs/simulation.md describes them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from acq_tasks.core.arrays import Floats, Ints

#: The expected best of 1, 2, 4 ... 256 standard normal draws
_BEST_OF = (0, 0.564, 1.029, 1.424, 1.766, 2.070, 2.344, 2.595, 2.827)


@dataclass(frozen=True)
class World:
    description: str
    curves: Literal["saturating", "irregular", "early", "plateau", "power", "best"] = "saturating"
    #: The quota by which a curve has done most of its rising: the median over industries, and the
    #: standard deviation of its logarithm beyond the 0.4 that every world has.
    reach: tuple[float, float] = (15, 0)
    elasticity: float = 0.0  #: Of a "power" curve, at every quota
    #: The rule's creatives for a pair that earned nothing, a little, much and very much.
    tiers: tuple[int, int, int, int] = (4, 8, 16, 32)
    #: Standard deviation of log(quota) around the tier, of accounts' habits and of each choice.
    quota_noise: float = 0.35
    #: How strongly advertisers follow today's demand, which the log cannot show yet.
    hidden_response: float = 0.0
    mean_life_days: float = 45.0
    limited_share: float = 0.0  #: Of the campaigns, those with a daily spending limit
    junk: bool = False  #: Whether impressions rise as quota^0.7, whatever revenue does
    first_day_yield: float = 1.0  #: Of a new creative. Each day halves what it still lacks.
    #: The standard deviation of log(appeal) between creatives. None if the log only counts them.
    appeal_spread: float | None = None
    tiring: float = 0.0  #: The share of its strength that a creative loses each day
    log_level: float = -4.75  #: The median of log(a new photo's daily revenue at 6 creatives)
    level_spread: float = 2.9  #: Standard deviation of log(level) between one account's photos
    bidders: int = 0  #: Accounts in each auction. With 0, pairs do not compete.
    #: Whether the log has the columns of ``Traits``, and what a user would find in them
    traits: Literal["shape", "level"] | None = None


_EARLY = (2.0, 1.1)
_AUCTIONS = World("Second-price auctions of 8 bidders", level_spread=2.0, bidders=8)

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
    "industries": World(
        "Curves differ by industry, and most saturate within a few creatives", "early", _EARLY
    ),
    "plateaus": World("Curves rise to a plateau that differs by industry", "plateau", (5, 1.0)),
    "inert": World("Creatives add nothing", "power"),
    "headlines": World("Curves as flat as those of Upworthy's headline tests", "best"),
    "budgets": World("Half of the campaigns are held by a daily spending limit", limited_share=0.5),
    "junk": World("Impressions keep rising while revenue flattens", "early", _EARLY, junk=True),
    "slow": World("New creatives earn 40% at first", "early", _EARLY, first_day_yield=0.4),
    "chasing": World(
        "Curves that saturate early, and advertisers who chase demand",
        "early",
        _EARLY,
        hidden_response=0.8,
    ),
    "formats": World(
        "Curves follow a photo's format and audience size",
        "plateau",
        (6, 0),
        traits="shape",
    ),
    "content": World(
        "Mostly new photos, whose level a content score predicts",
        mean_life_days=4.0,
        traits="level",
    ),
    "creatives": World(
        "A row for each creative. Creatives differ, start slowly and tire",
        "power",
        elasticity=0.3,
        first_day_yield=0.4,
        log_level=-1.7,
        level_spread=2.0,
        appeal_spread=1.0,
        tiring=0.03,
    ),
    "duels": replace(_AUCTIONS, description="Second-price auctions of 2 bidders", bidders=2),
    "auctions": _AUCTIONS,
    "auctions-budgets": replace(
        _AUCTIONS, description="The same, and half of the campaigns have limits", limited_share=0.5
    ),
    "auctions-slow": replace(
        _AUCTIONS, description="The same, and new creatives start slowly", first_day_yield=0.4
    ),
}


def response(
    world: World, quotas: Floats | Ints, kind: Ints, reach: Floats, bend: Floats
) -> Floats:
    """Return revenue at ``quotas`` over that at 6 creatives. The arguments broadcast together."""

    def curve(quota: Floats | Ints | float) -> Floats:
        fill = quota / reach
        match world.curves:
            case "saturating":
                return fill**bend / (1 + fill**bend)
            case "early":
                return np.where(kind % 2, fill / (1 + fill), -np.expm1(-fill / 2))
            case "plateau":
                return np.minimum(fill, 1) ** bend
            case "power":
                return np.sign(fill) * np.power(quota, world.elasticity)
            case "best":
                doublings = np.log2(np.maximum(quota, 1))
                return np.sign(fill) * (1 + 0.22 * np.interp(doublings, range(9), _BEST_OF))
        s_shaped = (3 * fill) ** 2 / (1 + (3 * fill) ** 2)
        peaked = fill**bend / (1 + fill**bend) * np.exp(-fill / 12)
        return np.asarray(np.choose(kind % 3, [s_shaped, np.minimum(fill, 1) ** bend, peaked]))

    return curve(quotas) / curve(6.0)
