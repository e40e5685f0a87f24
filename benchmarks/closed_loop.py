"""Thirty simulated days in which each day's quotas make the next day's log.

New creatives start slowly. Every policy meets the same photos, and trains every day.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from acq_tasks.simulation.auction_platform import new_platform
from benchmarks.loop import closed_loop
from benchmarks.tables import Row, print_table, resumed, spread

PAIRS, HISTORY, DAYS = 5_000, 21, 30
POLICIES: dict[str, Row] = {"ACQ": {}, "change_cost = 0": {"allocation": {"change_cost": 0}}}


def one_loop(seed: int, changes: Row | None = None, **options: bool) -> list[list[float]]:
    with tempfile.TemporaryDirectory() as scratch:
        platform = new_platform("slow", PAIRS, seed)
        return [
            [
                day.revenue.sum(),
                day.rule_revenue.sum(),
                day.created / day.quotas.sum(),
                int(day.pairs["quota"].to_numpy().sum()),
            ]
            for day in closed_loop(Path(scratch), platform, HISTORY, DAYS, changes or {}, **options)
        ]


def print_policies(keep: Path | None, seeds: list[int]) -> None:
    rows = []
    for name, changes in POLICIES.items():
        loops = np.array(
            [
                resumed(keep, f"loop-{name}-{s}", partial(one_loop, s, changes, rules_budget=True))
                for s in seeds
            ]
        )
        totals = loops.sum(1)
        created = (spread(each, ".1%") for each in (loops[:, 0, 2], loops[:, -14:, 2].mean(1)))
        rows.append([name, spread(totals[:, 0] / totals[:, 1] - 1, "+.1%"), *created])
    header = [
        "Policy",
        "Revenue over the rule's",
        "Created on the first day",
        "A day, in the last two weeks",
    ]
    print_table("With the rule's creatives as the budget", header, rows)


def print_drift(keep: Path | None, seed: int) -> None:
    """Training is skipped here, for it has no part in the budget."""
    rows = []
    for label, omit_idle in (("Every creative", False), ("Idle creatives left out", True)):
        measure = partial(one_loop, seed, changes={"model": {"kind": "none"}}, omit_idle=omit_idle)
        handed_out = np.array(resumed(keep, f"drift-{label}-{seed}", measure))[:, 3]
        rows.append([label, *(f"{handed_out[at] / handed_out[0] - 1:+.1%}" for at in (9, 19, 29))])
    print_table(
        "The default budget, against the first day's", ["Log", "Day 10", "Day 20", "Day 30"], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 103))
    arguments = parser.parse_args()
    print_drift(arguments.keep, arguments.seeds[0])
    print_policies(arguments.keep, arguments.seeds)
