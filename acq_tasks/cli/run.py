"""``acq run`` and ``acq check``."""

from argparse import Namespace

from acq_tasks.cli.result import Result, facts
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.records import Json
from acq_tasks.ingest.store.log import Log
from acq_tasks.pipeline.run import Run, stored_days
from acq_tasks.pipeline.runner import run_stages, trial_run
from acq_tasks.pipeline.stages import BY_NAME, stages_before
from acq_tasks.pipeline.summary import summarise
from acq_tasks.report.pages import amount


def run(settings: Settings, arguments: Namespace) -> Result:
    if arguments.stage:
        days = [arguments.date] if arguments.date else stored_days(settings)
        one = Run(settings, days[-1] if days else Log(settings).next_day(), arguments.dry_run)
        run_stages(one, [BY_NAME[arguments.stage]])
        summary = one.summary(arguments.stage)
        problem = f"Stored, not live: {summary['reason']}." if summary.get("held") else ""
        text = f"Reran {arguments.stage} for {one.day}."
        if summary.get("reason") and not problem:
            text += f" Stored, not live: {summary['reason']}."
        return Result({"day": one.day, "stage": arguments.stage, **summary}, text, problem)
    whole = Run(settings, arguments.date or Log(settings).next_day(), arguments.dry_run)
    run_stages(whole)
    summary = summarise(whole)
    return Result(summary, describe_run(summary), "The version is held." if summary["held"] else "")


def check(settings: Settings, arguments: Namespace) -> Result:
    with trial_run(settings, arguments.date) as trial:
        read, features, validation = (
            trial.summary(stage.name) for stage in stages_before("train_model")
        )
    warnings = read["warnings"] + validation["warnings"]
    candidates = (
        f"{features['pairs']:,} pairs for {trial.day}; default budget "
        f"{features['current_creatives']:,}"
    )
    rows = [
        *_input_facts(read, skipped=None),
        ("Candidates", candidates),
        (
            "Validation",
            f"{validation['checks']} expectations, {len(validation['warnings'])} warning(s)",
        ),
        *(("Warning", text) for text in warnings),
    ]
    data = read | {
        "day": trial.day,
        "candidates": features["pairs"],
        "budget": features["current_creatives"],
        "warnings": warnings,
    }
    return Result(data, f"The log is ready for `acq run`.\n{facts(rows)}")


def describe_run(summary: Json, brief: bool = False) -> str:
    state = (
        f"are live (version {summary['version']})"
        if summary["live"]
        else f"are stored, not live: {summary['reason']}"
    )
    left = summary["budget"] - summary["creatives"]
    revenue = (
        f"{amount(summary['predicted_current_revenue'])} at current quotas, "
        f"{amount(summary['predicted_revenue'])} at the new"
    )
    uplift = "" if summary["predicted_uplift"] is None else f" ({summary['predicted_uplift']:+.1%})"
    rows = [
        *_input_facts(summary["input"], skipped=3)[: 1 if brief else None],
        ("Model", summary["model"]["model"]),
        (
            "Quotas",
            f"{summary['pairs']:,} pairs, {summary['creatives']:,} creatives of a budget of "
            f"{summary['budget']:,}",
        ),
        ("Unspent", left and f"{left:,}: {summary['unspent_reason']}"),
        (
            "Gap",
            summary["gap"] > 1e-5
            and f"at most {summary['gap']:.3%} short of the best that the limits allow",
        ),
        ("Changes", f"create {summary['create']:,}, deactivate {summary['deactivate']:,}"),
        ("Predicted", f"revenue of {revenue}{uplift}"),
        *(("Warning", text) for text in summary["warnings"]),
        ("Report", not brief and summary["report"]),
    ]
    return f"The quotas for {summary['day']} {state}.\n{facts(rows)}"


def _input_facts(read: Json, skipped: int | None) -> list[tuple[str, object]]:
    pairs = "" if read["pairs"] is None else f"{read['pairs']:,} pairs, "
    rows: list[tuple[str, object]] = [
        (
            "Read",
            f"{read['rows']:,} rows, {pairs}revenue {read['revenue']:,.2f}, on {read['days']} days "
            f"({read['first_day']} to {read['last_day']})",
        )
    ]
    for mapping in read["mappings"]:
        more = f" and {mapping['sources'] - 1} more" if mapping["sources"] > 1 else ""
        renamed = [
            f"  {name} <- {source}" for name, source in mapping["columns"].items() if name != source
        ]
        same = ", ".join(name for name, source in mapping["columns"].items() if name == source)
        lines = [
            f"{mapping['source']}{more} ({mapping['form']})",
            *renamed,
            *([f"  as named: {same}"] if same else []),
        ]
        rows.append(("Columns", "\n".join(lines)))
    shown = read["skipped"][:skipped]
    hidden = len(read["skipped"]) - len(shown)
    return [
        *rows,
        (
            "Skipped",
            "\n".join(shown + [f"and {hidden} more; `acq check` lists them"] * bool(hidden)),
        ),
    ]
