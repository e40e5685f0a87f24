"""What the exploration bonus earns in a closed loop, on a platform of mostly new photos."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from acq_tasks.simulation.auction_platform import new_platform
from benchmarks.loop import closed_loop
from benchmarks.tables import print_table, resumed

PAIRS, HISTORY, DAYS, WEIGHTS = 4_000, 14, 12, (0, 0.6, 2)


def uplift(weight: float, seed: int) -> float:
    """Over the platform's own rule, with the same photos and as many creatives."""
    changes, platform = {"exploration": {"weight": weight}}, new_platform("newborn", PAIRS, seed)
    with tempfile.TemporaryDirectory() as scratch:
        days = list(closed_loop(Path(scratch), platform, HISTORY, DAYS, changes, rules_budget=True))
    return float(sum(d.revenue.sum() for d in days) / sum(d.rule_revenue.sum() for d in days) - 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(2))
    arguments = parser.parse_args()
    rows = [
        [
            seed,
            *(
                f"{resumed(arguments.keep, f'bonus-{w}-{seed}', partial(uplift, w, seed)):+.2%}"
                for w in WEIGHTS
            ),
        ]
        for seed in arguments.seeds
    ]
    print_table(
        "Revenue over the rule's, by exploration.weight", ["Seed", *map(str, WEIGHTS)], rows
    )
