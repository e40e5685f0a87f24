"""A crossover through the pipeline's allocation, where new creatives start slowly.

The true effect is that of a full launch on the same platform and days. To keep it quick, the
curves are the no-model ones.
"""

import argparse
import tempfile
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from acq_tasks.ingest.store.log import Log
from acq_tasks.runs.trial import measure
from acq_tasks.simulation.auction_platform import new_platform
from acq_tasks.simulation.platform import FIRST_DAY
from benchmarks.loop import closed_loop
from benchmarks.power import holds
from benchmarks.tables import print_table, resumed, spread

PAIRS, HISTORY, DAYS, BLOCK, NAMES = 5_000, 7, 12, 3, 5
QUICK = {"model": {"kind": "none"}, "features": {"training_days": 4}}


def launch(seed: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        days = list(
            closed_loop(Path(scratch), new_platform("slow", PAIRS, seed), HISTORY, DAYS, QUICK)
        )
    return sum(d.revenue.sum() for d in days) / sum(d.rule_revenue.sum() for d in days) - 1


def one_test(seed: int, name: int, true: float) -> list[list[float]]:
    """For each washout: whether the intervals hold the truth, and the bias without the noise."""
    design = {
        "design": "crossover",
        "name": f"test {name}",
        "start": FIRST_DAY + timedelta(HISTORY),
    }
    with tempfile.TemporaryDirectory() as scratch:
        platform, rows = new_platform("slow", PAIRS, seed), []
        days = list(
            closed_loop(Path(scratch), platform, HISTORY, DAYS, QUICK | {"experiment": design})
        )
        for washout in range(BLOCK):
            own = days[0].run.settings
            own = own.model_copy(
                update={"experiment": own.experiment.model_copy(update={"washout_days": washout})}
            )
            found = measure(own, Log(own).current, platform.day)
            counted = [day for at, day in enumerate(days) if at % BLOCK >= washout]
            treated, control = (
                sum(d.revenue[d.treated == arm].sum() for d in counted)
                / sum(d.rule_revenue[d.treated == arm].sum() for d in counted)
                for arm in (True, False)
            )
            revenue = found.figures["revenue"]
            anytime = all(holds(look, true) for look in found.looks)
            rows.append(
                [holds(revenue, true), anytime, treated / control - 1 - true, revenue.detectable]
            )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 105))
    arguments = parser.parse_args()
    truths = {
        seed: resumed(arguments.keep, f"launch-{seed}", partial(launch, seed))
        for seed in arguments.seeds
    }
    tests = np.array(
        [
            resumed(arguments.keep, f"crossover-{seed}-{name}", partial(one_test, seed, name, true))
            for seed, true in truths.items()
            for name in range(NAMES)
        ],
        float,
    )
    print_table(
        f"{len(tests)} tests; the true effect is {spread(truths.values(), '+.1%')}",
        ["Washout days", "Interval holds it", "Any-time interval", "Bias, points", "Detectable"],
        [
            [
                washout,
                *(f"{x:.0%}" for x in own[:, :2].mean(0)),
                spread(100 * own[:, 2], "+.1f"),
                f"{np.median(own[:, 3]):.0%}",
            ]
            for washout, own in enumerate(tests.swapaxes(0, 1))
        ],
    )
