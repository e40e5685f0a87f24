"""True revenue of the default pipeline and its rivals, in simulated worlds.

Seeds 0 to 9 were used while the defaults were chosen, so the figures come from 101 to 105.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.solver.sharded import allocate_curves
from acq_tasks.configuration.settings import ModelSettings, Settings
from acq_tasks.evaluation.comparison import MODELS, Contest
from acq_tasks.evaluation.offline import like_for_like
from acq_tasks.model.encoder import column
from acq_tasks.model.fitting import TimeSplit, fit_no_model
from acq_tasks.model.revenue_model import Prediction, RevenueModel
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.simulation.platform import Platform, write_log
from acq_tasks.simulation.truth import Truth
from acq_tasks.simulation.worlds import WORLDS
from benchmarks.boosting import Boosted
from benchmarks.tables import Row, print_table, resumed, spread

PAIRS, DAYS, SEEDS = 30_000, 28, range(101, 106)


def run_pipeline(folder: Path, day: object, name: str, until: str, **settings: Row) -> Run:
    given = {"home": folder / name, **settings}
    given["input"] = {"path": folder / "log", **settings.get("input", {})}
    run = Run(Settings.model_validate(given), day)
    run_stages(run, stages_before(until))
    return run


def planned(run: Run) -> np.ndarray:
    return np.array(artifacts.choices(run, 0)["quota"])


def world_row(world: str, seed: int) -> Row:
    """The pipeline with every default, against the rivals on the same samples."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, platform = Path(scratch), Platform(WORLDS[world], PAIRS, seed)
        write_log(platform, folder / "log", DAYS)
        run = run_pipeline(folder, platform.day, "defaults", "publish_quotas")
        candidates, split = artifacts.candidates(run, 0), TimeSplit.of(artifacts.samples(run))
        truth, naive, plan = (
            Truth(platform, candidates),
            fit_no_model(split, list),
            run.summary("plan_creatives"),
        )
        outcome = truth.outcome(planned(run))
        rivals = {
            "lightgbm": Boosted.fit(split, naive).curves(candidates),
            "no-model": naive.score(candidates)[0],
        }
        row = {
            "acq": outcome.gain_captured,
            "uplift": outcome.uplift,
            "predicted_uplift": plan["predicted_revenue"] / plan["predicted_current_revenue"] - 1,
            "source": run.summary("train_model")["source"],
            **{
                n: truth.outcome(allocate_curves(c, truth.budget)).gain_captured
                for n, c in rivals.items()
            },
            **_next_day(RevenueModel.load(run.folder("train_model")), platform, candidates),
        }
        if world == "calibrated":
            cents = run_pipeline(
                folder, run.day, "cents", "plan_creatives", input={"revenue_scale": 100}
            )
            row["cents"] = truth.revenue(planned(cents)) / truth.revenue(planned(run)) - 1
            every = run_pipeline(
                folder, run.day, "all", "plan_creatives", features={"max_samples": 10**9}
            )
            few = run_pipeline(
                folder, run.day, "few", "plan_creatives", features={"max_samples": 100_000}
            )
            row |= {
                "all": truth.outcome(planned(every)).gain_captured,
                "few": truth.outcome(planned(few)).gain_captured,
            }
        return row


def _next_day(model: RevenueModel, platform: Platform, candidates: pa.Table) -> Row:
    """Predicted over observed, on a day that the model never saw, under the rule's quotas."""
    sums = [("revenue", "sum"), ("creatives", "sum")]
    seen = candidates.join(
        platform.live_day().group_by("photo_id").aggregate(sums), "photo_id", join_type="inner"
    )
    found, revenue = model.predict(seen, column(seen, "creatives_sum")), column(seen, "revenue_sum")
    return {
        "revenue_ratio": float(found.mean.sum() / revenue.sum()),
        "positive_ratio": None
        if found.positive is None
        else float(found.positive.sum() / (revenue > 0).sum()),
    }


def model_rows(seed: int) -> dict[str, Row]:
    """Every model, fitted on three weeks and measured on the fourth."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, platform = Path(scratch), Platform(WORLDS["calibrated"], PAIRS, seed)
        write_log(platform, folder / "log", DAYS)
        run = run_pipeline(folder, platform.day, "home", "validate_data")
        contest, candidates = Contest.of(artifacts.samples(run)), artifacts.candidates(run, 0)
    truth, rows = Truth(platform, candidates), {}
    for name, changes in MODELS.items():
        model = contest.fit(ModelSettings(**changes))
        quotas = like_for_like(model, candidates, run.settings.exploration.weight)[1]
        rows[name] = contest.measure(contest.predict(model)).as_json() | {
            "gain": truth.outcome(quotas).gain_captured
        }
    boosted = Boosted.fit(contest.split, contest.naive)
    prediction = Prediction(
        boosted.predict(contest.test, column(contest.test, "quota")), None, None
    )
    gain = truth.outcome(allocate_curves(boosted.curves(candidates), truth.budget)).gain_captured
    return rows | {"lightgbm": contest.measure(prediction).as_json() | {"gain": gain}}


def print_worlds(keep: Path | None) -> None:
    results = {
        world: [resumed(keep, f"{world}-{seed}", partial(world_row, world, seed)) for seed in SEEDS]
        for world in WORLDS
    }

    def cells(rows: list[Row], *keys: str, form: str = ".3f") -> list[str]:
        return [spread((row[key] for row in rows), form) for key in keys]

    print_table(
        "Gain captured, and uplift over the rule",
        ["World", "ACQ", "LightGBM", "No model", "True uplift", "Lowest", "Predicted uplift"],
        [
            [
                world,
                *cells(rows, "acq", "lightgbm", "no-model"),
                *cells(rows, "uplift", form="+.0%"),
                f"{min(row['uplift'] for row in rows):+.0%}",
                *cells(rows, "predicted_uplift", form="+.0%"),
            ]
            for world, rows in results.items()
        ],
    )
    print_table(
        "Predicted over observed, on the next day",
        ["World", "Revenue", "P(revenue > 0)", "New models that passed the gate"],
        [
            [
                world,
                *cells(rows, "revenue_ratio", "positive_ratio", form=".2f"),
                sum(row["source"] == "new" for row in rows),
            ]
            for world, rows in results.items()
        ],
    )
    rows = results["calibrated"]
    print_table(
        "Calibrated world",
        [
            "Gain, all samples",
            "400,000 (default)",
            "100,000",
            "Largest change of true revenue in cents",
        ],
        [[*cells(rows, "all", "acq", "few"), f"{max(abs(row['cents']) for row in rows):.3%}"]],
    )


def print_models(keep: Path | None) -> None:
    seeds = [resumed(keep, f"models-{seed}", partial(model_rows, seed)) for seed in SEEDS]
    forms = {
        "auc": ".4f",
        "mse": ".0f",
        "pauc": ".3f",
        "gauc": ".3f",
        "positive_ratio": ".2f",
        "gain": ".3f",
    }
    print_table(
        "The paper's prediction table, on the calibrated world",
        ["Model", "AUC", "MSE", "PAUC", "GAUC", "P(revenue > 0) / observed", "Gain captured"],
        [
            [name, *(spread((s[name][key] for s in seeds), form) for key, form in forms.items())]
            for name in seeds[0]
        ],
    )


if __name__ == "__main__":
    parts = {"worlds": print_worlds, "models": print_models}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    arguments = parser.parse_args()
    for part in [arguments.only] if arguments.only else parts:
        parts[part](arguments.keep)
