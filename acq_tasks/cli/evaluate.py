"""``acq evaluate`` and ``acq simulate``."""

import shlex
from argparse import Namespace
from pathlib import Path

from acq_tasks.cli.result import Result
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.evaluation.models import model_names
from acq_tasks.evaluation.records import Backtest, Evaluation, ModelRow
from acq_tasks.evaluation.verdict import (
    BACKTEST_NOTE,
    REVENUE_NOTE,
    backtest_scope,
    backtest_table,
    gaps,
    verdict,
)
from acq_tasks.pipeline.runner import trial_run
from acq_tasks.report.pages import amount, change, fixed, interval
from acq_tasks.report.text import facts, table
from acq_tasks.simulation.recording import record
from acq_tasks.simulation.worlds import WORLDS
from acq_tasks.storage.database import open_database, parquet
from acq_tasks.storage.replacing import replacing_file


class Evaluated(Evaluation):
    report: Path


class RevenueFigures(Record):
    """Of one pair on one day."""

    mean: float
    median: float
    std: float
    max: float
    zeros: float


class Simulated(Record):
    world: str
    pairs: int
    days: int
    seed: int
    output: Path
    revenue: RevenueFigures


def evaluate(settings: Settings, arguments: Namespace) -> Result:
    names = model_names(arguments.models)
    from acq_tasks.evaluation import offline
    from acq_tasks.evaluation.page import render_evaluation

    output: Path = arguments.output or settings.home / "evaluation.html"
    output.parent.mkdir(parents=True, exist_ok=True)
    with trial_run(settings, arguments.date) as run:
        evaluation = offline.evaluate(run, names, arguments.sweep)
    with replacing_file(output) as aside:
        aside.write_text(render_evaluation(evaluation), encoding="utf-8")
    days, basis = evaluation.test_days, evaluation.allocation[-1].basis
    allocation = [
        (
            row.day,
            change(row.uplift),
            interval(row.uplift_low, row.uplift_high),
            change(row.square_root_uplift),
            amount(row.acq_revenue),
            amount(row.rule_revenue),
            amount(row.observed_revenue),
            f"{row.acq_creatives:,}",
        )
        for row in evaluation.allocation
    ]
    parts = [
        _backtest(evaluation.backtest),
        verdict(evaluation),
        f"Trained on the earlier days, and measured on {days[0]} to "
        f"{days[-1]}\n{_scores(evaluation.models)}\n{gaps(evaluation)}".strip(),
        *(
            [f"Sensitivity of ubtm-sub\n{_scores(evaluation.sensitivity)}"]
            if arguments.sweep
            else []
        ),
        f"{evaluation.model} against the current quotas, with "
        f"{'true, simulated' if basis == 'true' else basis} revenue\n"
        + table(
            [
                "day",
                "uplift",
                "90% range",
                "square-root rule's",
                "at ACQ's quotas",
                "at current",
                "observed",
                "creatives",
            ],
            allocation,
        ),
        facts(
            [
                ("Revenue", REVENUE_NOTE),
                *(("Warning", text) for text in evaluation.warnings),
                ("Report", output),
                ("More", not arguments.sweep and "--sweep varies the leaves and the loss weights"),
            ]
        ),
    ]
    return Result(Evaluated(**dict(evaluation), report=output), "\n\n".join(parts))


def _backtest(backtest: Backtest) -> str:
    if not backtest.cuts:
        return backtest.verdict
    notes = facts([("Size", backtest_scope(backtest)), ("Limits", BACKTEST_NOTE)])
    return f"{backtest.verdict}\n{table(*backtest_table(backtest))}\n{notes}"


def _scores(rows: list[ModelRow]) -> str:
    truth = any(row.true_uplift is not None for row in rows)
    cells = [
        (
            row.name + " (failed)" * bool(row.error),
            *(
                fixed(getattr(row, key), 2 if key == "mse" else 4)
                for key in ("auc", "mse", "pauc", "gauc")
            ),
            *[change(row.true_uplift)] * truth,
        )
        for row in rows
    ]
    return table(["model", "AUC", "MSE", "PAUC", "GAUC", *["true uplift"] * truth], cells)


def simulate(settings: Settings, arguments: Namespace) -> Result:
    if arguments.world not in WORLDS:
        worlds = "\n".join(f"  {name}: {world.description}" for name, world in WORLDS.items())
        raise InputError(f"{arguments.world!r} is not a world. Choose from:\n{worlds}")
    folder: Path = arguments.output or settings.home / "simulated"
    about = {key: getattr(arguments, key) for key in ("world", "pairs", "days", "seed")}
    record(folder, **about, forms=arguments.form)
    with open_database() as database:
        figures = (
            database.sql(f"""
            SELECT avg(revenue) AS mean, approx_quantile(revenue, 0.5) AS median,
                   stddev_pop(revenue) AS std, max(revenue) AS max, avg((revenue = 0)::INT) AS zeros
            FROM (SELECT sum(revenue) AS revenue FROM {parquet(folder.glob("*.parquet"))}
                  GROUP BY date, photo_id)""")
            .to_arrow_table()
            .to_pylist()[0]
        )
    revenue = ", ".join(f"{key} {figures[key]:,.2f}" for key in ("mean", "median", "std", "max"))
    rows = [
        ("World", f"{arguments.world}: {WORLDS[arguments.world].description}"),
        ("Revenue", f"of a pair in a day: {revenue}; {figures['zeros']:.1%} zeros"),
        ("Next", f"acq evaluate --input {shlex.quote(str(folder))}"),
    ]
    return Result(
        Simulated(**about, output=folder, revenue=RevenueFigures(**figures)),
        f"Simulated {arguments.days} days of {arguments.pairs:,} pairs in {folder}.\n{facts(rows)}",
    )
