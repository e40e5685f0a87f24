"""Thirty simulated days in which each day's quotas make the next day's log.

Every policy meets the same photos. Each day's budget is the number of creatives that the rule had
live the day before. To save time, the model is retrained every third day, and the quotas go from
the plan to the simulator without passing through Redis.
"""

import argparse
import copy
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from acq_tasks.allocation.solver.sharded import Shard, allocate
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.features.windows import past_quotas
from acq_tasks.model.fitting import TimeSplit, fit_network, fit_no_model
from acq_tasks.model.gate import judge
from acq_tasks.model.revenue_model import RevenueModel
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.scoring.exploration import ucb_bonus
from acq_tasks.simulation.platform import Platform, write_day, write_log
from acq_tasks.simulation.truth import Truth
from acq_tasks.simulation.worlds import WORLDS
from benchmarks.tables import Row, print_table, resumed, spread

PAIRS, HISTORY, DAYS, RETRAIN_EVERY = 5_000, 21, 30, 3
POLICIES: dict[str, Row] = {
    "no exploration": {"exploration": {"weight": 0}},
    "default": {},
    "creative_cost = 0.05": {"allocation": {"creative_cost": 0.05}},
}
#: A new photo is strong if the true optimum gives it this many creatives. It is found on the first
#: day that it has half of its optimal quota; one that never does counts its days in the test.
STRONG_QUOTA = 12


def closed_loop(changes: Row, seed: int) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        folder, platform = Path(scratch), Platform(WORLDS["calibrated"], PAIRS, seed)
        settings = Settings.model_validate(
            {"home": folder / "home", "input": {"path": folder / "log"}, **changes}
        )
        write_log(platform, folder / "log", HISTORY)
        rule, newest_old = copy.deepcopy(platform), platform.photo.max()
        model, days, budget = None, [], int(platform.quota.sum())
        waits: dict[int, int] = {}
        found: set[int] = set()
        for number in range(DAYS):
            run = Run(settings, platform.day)
            run_stages(run, stages_before("validate_data"))
            if model is None or number % RETRAIN_EVERY == 0:
                model = _retrain(run, model)
            candidates = artifacts.candidates(run, 0)
            curves, error = model.score(candidates)
            loaded = curves, ucb_bonus(curves.knots, past_quotas(candidates), error)
            floor = np.ones(len(candidates), np.int32)
            shard = Shard(lambda loaded=loaded: loaded, floor, floor * MAX_QUOTA)
            planned = allocate(
                [shard], budget, settings.exploration.weight, settings.allocation.creative_cost
            ).quotas[0]
            # A photo uploaded today is no candidate yet, so it starts on the rule's quota.
            slots = platform.slots(candidates["photo_id"].combine_chunks())
            quotas, best = rule.quota.copy(), rule.quota.copy()
            quotas[slots[slots >= 0]] = planned[slots >= 0]
            best[slots[slots >= 0]] = Truth(platform, candidates).best_quotas(budget)[slots >= 0]
            for slot in np.flatnonzero(
                (platform.photo > newest_old) & (best >= STRONG_QUOTA) & (best != rule.quota)
            ):
                photo = int(platform.photo[slot])
                if 2 * quotas[slot] >= best[slot]:
                    found.add(photo)
                waits[photo] = waits.get(photo, 0) + (photo not in found)
            revenues = [
                float(platform.expected_revenue(each).sum()) for each in (quotas, rule.quota, best)
            ]
            days.append([*revenues, int(quotas.sum()), int(rule.quota.sum())])
            budget = int(rule.quota.sum())
            write_day(platform, folder / "log", quotas)
            rule.live_day()
            shutil.rmtree(run.root)
    return {"days": days, "days_to_find": float(np.mean(list(waits.values())))}


def _retrain(run: Run, incumbent: RevenueModel | None) -> RevenueModel:
    split = TimeSplit.of(artifacts.samples(run))
    naive = fit_no_model(split, list)
    new = fit_network(split, naive, run.settings.model, incumbent)[0]
    passed = all(check.passed for check in judge(new, naive, incumbent, split.holdout))
    return new if passed else incumbent or naive


def _figures(result: Row) -> list[float]:
    days = np.array(result["days"])
    first, last, total = days[:7].sum(0), days[-7:].sum(0), days.sum(0)
    gains = [(week[0] - week[1]) / (week[2] - week[1]) for week in (first, last)]
    return [total[0] / total[1] - 1, total[3] / total[4] - 1, *gains, result["days_to_find"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument(
        "--weights", type=float, nargs="+", help="try these exploration weights instead"
    )
    arguments = parser.parse_args()
    policies = {f"weight = {w:g}": {"exploration": {"weight": w}} for w in arguments.weights or []}
    rows, forms = [], ("+.1%", "+.1%", ".3f", ".3f", ".2f")
    for name, changes in (policies or POLICIES).items():
        seeds = [
            _figures(resumed(arguments.keep, f"{name}-{seed}", partial(closed_loop, changes, seed)))
            for seed in arguments.seeds
        ]
        rows.append([name, *map(spread, zip(*seeds, strict=True), forms)])
    header = [
        "Policy",
        "Revenue",
        "Creatives",
        "Gain, first week",
        "Gain, last week",
        "Days to find",
    ]
    print_table("Against the rule (simulated)", header, rows)
