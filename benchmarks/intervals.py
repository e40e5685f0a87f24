"""How often the experiment's 95% intervals miss, over 200 simulated platforms.

In the A/B tests the treated accounts run the true optimum of their first day's curves.
"""

import copy

import numpy as np
import pyarrow.compute as pc

from acq_tasks import solve
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS
from acq_tasks.experiment.inference import Contrast
from acq_tasks.simulation.platform import Platform
from acq_tasks.simulation.worlds import WORLDS
from benchmarks.tables import print_table

PAIRS, DAYS, TESTS = 10_000, 7, 200


def account_revenue(platform: Platform, days: int, steered: Ints | None = None) -> Floats:
    total, photos = np.zeros(platform.account.max() + 1), platform.photo.copy()
    for _ in range(days):
        quotas = (
            None if steered is None else np.where(platform.photo == photos, steered, platform.quota)
        )
        rows = platform.live_day(quotas)
        accounts = pc.utf8_slice_codeunits(rows["account_id"], 1).cast("int64")
        total += np.bincount(accounts, rows["revenue"])
    return total


def one_platform(seed: int) -> list[tuple[bool, float, float]]:
    """For an A/A and an A/B test: whether the interval misses, the true effect, the detectable."""
    platform = Platform(WORLDS["calibrated"], PAIRS, seed)
    before = np.column_stack([account_revenue(platform, days) for days in (DAYS - 3, 3)])
    best = solve(platform.expected_revenue(KNOTS[None]), platform.quota.sum(), KNOTS).quotas
    steered = account_revenue(copy.deepcopy(platform), DAYS, best)
    control, results = account_revenue(platform, DAYS), []
    treated = np.random.default_rng(seed).random(len(control)) < 0.5
    for treatment in (control, steered):
        effect = Contrast.split(
            np.where(treated, treatment, control), before, treated, 0.5
        ).effect()
        truth, high = (
            treatment.sum() / control.sum() - 1,
            np.inf if effect.high is None else effect.high,
        )
        results.append((not effect.low <= truth <= high, truth, effect.detectable or np.inf))
    return results


if __name__ == "__main__":
    tests = np.array([one_platform(seed) for seed in range(101, 101 + TESTS)])
    print_table(
        f"{TESTS} simulated platforms of {PAIRS // 25} accounts",
        ["Test", "Intervals that miss the truth", "Median true effect", "Median detectable effect"],
        [
            [
                name,
                f"{tests[:, at, 0].mean():.1%}",
                *(f"{x:.0%}" for x in np.median(tests[:, at, 1:], 0)),
            ]
            for at, name in enumerate(("A/A", "A/B"))
        ],
    )
