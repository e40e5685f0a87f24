"""True revenue of the default pipeline and its rivals, in simulated worlds.

Seeds 0 to 9 were used while the defaults were chosen, so the figures come from 101 to 104.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from acq_tasks.allocation.solver.sharded import allocate_values
from acq_tasks.allocation.solver.values import Values
from acq_tasks.configuration.settings import Settings
from acq_tasks.evaluation.square_root import square_root_quotas
from acq_tasks.model.fitting import fit_no_model
from acq_tasks.model.time_split import TimeSplit
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs import artifacts
from acq_tasks.runs.forecast import Forecast
from acq_tasks.runs.run import Run
from acq_tasks.simulation.auction_platform import new_platform
from acq_tasks.simulation.platform import Platform, write_log
from acq_tasks.simulation.truth import Truth
from acq_tasks.simulation.worlds import WORLDS
from acq_tasks.storage.tables import read_table
from benchmarks.boosting import Boosted
from benchmarks.no_network import no_network_curves
from benchmarks.tables import Row, print_table, resumed, spread

PAIRS, DAYS, SEEDS = 30_000, 28, range(101, 105)


def without_validation() -> AbstractContextManager[object]:
    """Skip the expectations, which change no quota and would take a third of the time."""
    return mock.patch("acq_tasks.validation.checks.validate", return_value=[])


@contextmanager
def simulated_run(
    world: str, seed: int, until: str, pairs: int = PAIRS, days: int = DAYS, **changes: Row
) -> Iterator[tuple[Run, Platform]]:
    with tempfile.TemporaryDirectory() as scratch, without_validation():
        folder, platform = Path(scratch), new_platform(world, pairs, seed)
        write_log(platform, folder / "log", days)
        given = {"home": folder / "home", "input": {"path": folder / "log"}, **changes}
        run = Run(Settings.model_validate(given), platform.day)
        run_stages(run, stages_before(until))
        yield run, platform


def measured(truth: Truth, quotas: np.ndarray, current: np.ndarray) -> Row:
    outcome = truth.outcome(quotas)
    created = np.maximum(quotas - current, 0).sum() / current.sum()
    return {"gain": outcome.gain_captured, "uplift": outcome.uplift, "created": float(created)}


def own_row(world: str, seed: int, size: int = PAIRS) -> Row:
    with simulated_run(world, seed, "publish_quotas", size) as (run, platform):
        pairs = read_table(run.folder("plan_creatives") / "pairs.parquet")
        quotas, current = (pairs[name].to_numpy() for name in ("quota", "current_quota"))
        forecast = Forecast.of(run, None).uplift(run.plan.predicted_revenue).as_json()
        gate = {"passed": all(check.passed for check in run.training.checks)}
        gate |= {"evidence": run.training.evidence, "control": run.training.checks[0].detail}
        truth = Truth(platform, pairs)
        simple = truth.outcome(square_root_quotas(artifacts.candidates(run, 0), truth.budget))
        others = {"square_root": simple.uplift, "informed": truth.optimum / truth.rule - 1}
        return measured(truth, quotas, current) | forecast | gate | others


def rival_rows(world: str, seed: int, size: int = PAIRS) -> dict[str, Row]:
    with simulated_run(world, seed, "validate_data", size) as (run, platform):
        candidates, split = artifacts.candidates(run, 0), TimeSplit.of(artifacts.samples(run))
        truth, naive = Truth(platform, candidates), fit_no_model(split, list)
        curves = {
            "LightGBM": Boosted.fit(split, naive).curves(candidates),
            "No network": no_network_curves(run.settings.input.path, naive, candidates),
        }
        quotas = {
            name: allocate_values(Values.plain(c), truth.budget) for name, c in curves.items()
        }
        current = candidates["current_quota"].to_numpy()
        return {name: measured(truth, each, current) for name, each in quotas.items()}


def print_gains(own: dict[str, list[Row]], rivals: dict[str, list[dict[str, Row]]]) -> None:
    names, rows = list(next(iter(rivals.values()), [{}])[0]), []
    for world, seeds in own.items():
        columns = [seeds, *([seed[name] for seed in rivals[world]] for name in names)]
        gains, created = ([row[key] for row in seeds] for key in ("gain", "created"))
        rows.append(
            [
                world,
                *(spread(row["gain"] for row in column) for column in columns),
                f"{min(gains):.3f}" if None not in gains else "–",
                f"{np.mean(created):.0%}, at most {max(created):.0%}",
            ]
        )
    print_table(
        "Gain captured", ["World", "ACQ", *names, "ACQ's worst seed", "Created by ACQ"], rows
    )


def print_uplifts(own: dict[str, list[Row]]) -> None:
    keys = ("predicted_uplift", "uplift", "square_root", "informed")
    rows = [
        [world, *(f"{np.mean([row[key] for row in seeds]):+.1%}" for key in keys)]
        for world, seeds in own.items()
    ]
    header = ["World", "ACQ's forecast", "ACQ", "Square-root rule", "Informed by the truth"]
    print_table("True uplift of a launch", header, rows)


def print_forecasts(own: dict[str, list[Row]]) -> None:
    rows, keys = [], ("uplift", "predicted_uplift", "predicted_uplift_low", "predicted_uplift_high")
    for world, seeds in own.items():
        true, _, low, high = figures = np.array([[row[key] for row in seeds] for key in keys])
        means = [f"{mean:+.0%}" for mean in figures.mean(1)]
        held = ((low - 1e-9 <= true) & (true <= high + 1e-9)).sum()
        passed = sum(row["passed"] for row in seeds)
        rows.append(
            [
                world,
                *means[:2],
                " to ".join(means[2:]),
                held,
                f"{100 * (high - low).max():.0f}",
                passed,
            ]
        )
    header = [
        "World",
        "True uplift",
        "Predicted",
        "90% range",
        "Held the truth",
        "Widest, points",
        "Passed the gate",
    ]
    print_table("Forecasts, over the seeds", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    plain = [name for name, world in WORLDS.items() if not (world.traits or world.appeal_spread)]
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=plain)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--pairs", type=int, default=PAIRS)
    parser.add_argument("--no-rivals", action="store_true", help="leave out the other models")
    arguments = parser.parse_args()

    def each_seed(label: str, measure: Callable[[str, int, int], Row]) -> dict[str, list[Row]]:
        return {
            world: [
                resumed(
                    arguments.keep,
                    f"{label}-{world}-{arguments.pairs}-{seed}",
                    partial(measure, world, seed, arguments.pairs),
                )
                for seed in arguments.seeds
            ]
            for world in arguments.worlds
        }

    results = each_seed("acq", own_row)
    print_forecasts(results)
    print_uplifts(results)
    print_gains(results, {} if arguments.no_rivals else each_seed("rivals", rival_rows))
