"""``acq run`` and ``acq check``."""

from argparse import Namespace
from datetime import date

from pydantic import ConfigDict

from acq_tasks.cli.result import Result, facts
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.records import Record
from acq_tasks.ingest.store.log import Log
from acq_tasks.ingest.store.records import LogSummary, LogTotals
from acq_tasks.pipeline.runner import run_stages, trial_run
from acq_tasks.pipeline.stages import BY_NAME
from acq_tasks.report.pages import amount, span
from acq_tasks.runs.forecast import NOTES
from acq_tasks.runs.overview import Overview, stored_overview
from acq_tasks.runs.run import Run, stored_days


class RerunStage(Record):
    """Followed by the stage's own summary."""

    model_config = ConfigDict(extra="allow")

    day: date
    stage: str


class CheckedLog(LogSummary):
    day: date
    candidates: int
    budget: int


def run(settings: Settings, arguments: Namespace) -> Result:
    if arguments.stage:
        days = [arguments.date] if arguments.date else stored_days(settings)
        day = days[-1] if days else Log(settings).next_day()
        return _rerun(Run(settings, day, arguments.dry_run), arguments.stage)
    whole = Run(settings, arguments.date or Log(settings).next_day(), arguments.dry_run)
    run_stages(whole)
    summary = stored_overview(whole)
    return Result(summary, describe_run(summary), "The version is held." if summary.held else "")


def _rerun(one: Run, stage: str) -> Result:
    run_stages(one, [BY_NAME[stage]])
    data = RerunStage(day=one.day, stage=stage, **one.summary(stage))
    text = f"Reran {stage} for {one.day}."
    if stage != "publish_quotas" or one.publication.live:
        return Result(data, text)
    state = f"Stored, not live: {one.publication.reason}."
    return Result(data, text, state) if one.publication.held else Result(data, f"{text} {state}")


def check(settings: Settings, arguments: Namespace) -> Result:
    with trial_run(settings, arguments.date) as trial:
        read, features, validation = trial.read, trial.features, trial.validation
    data = CheckedLog(
        **dict(read, warnings=read.warnings + validation.warnings),
        day=trial.day,
        candidates=features.pairs,
        budget=features.current_creatives,
    )
    rows = [
        *_input_facts(read, skipped=None),
        ("Candidates", f"{data.candidates:,} pairs for {data.day}; default budget {data.budget:,}"),
        ("Validation", f"{validation.checks} expectations, {len(validation.warnings)} warning(s)"),
        *(("Warning", text) for text in data.warnings),
    ]
    return Result(data, f"The log is ready for `acq run`.\n{facts(rows)}")


def describe_run(summary: Overview, brief: bool = False) -> str:
    state = (
        f"are live (version {summary.version})"
        if summary.live
        else f"are stored, not live: {summary.reason}"
    )
    left = summary.budget - summary.creatives
    revenue = (
        f"{amount(summary.predicted_current_revenue)} at current quotas, "
        f"{amount(summary.predicted_revenue)} at the new"
    )
    uplift = "" if summary.predicted_uplift is None else f" ({summary.predicted_uplift:+.1%})"
    rows = [
        *_input_facts(summary.input, skipped=3)[: 1 if brief else None],
        ("Model", summary.model.model),
        (
            "Quotas",
            f"{summary.pairs:,} pairs, {summary.creatives:,} creatives of a budget of "
            f"{summary.budget:,}",
        ),
        ("Unspent", left and f"{left:,}: {summary.unspent_reason}"),
        (
            "Gap",
            summary.gap > 1e-5
            and f"at most {summary.gap:.3%} short of the best that the limits allow",
        ),
        ("Changes", f"create {summary.create:,}, deactivate {summary.deactivate:,}"),
        ("Predicted", f"revenue of {revenue}{uplift}"),
        ("90% range", summary.predicted_uplift_low is not None and span(summary)),
        ("Evidence", summary.evidence and f"{summary.evidence}. {NOTES[summary.evidence]}"),
        *(("Warning", text) for text in summary.warnings),
        ("Report", not brief and summary.report),
    ]
    return f"The quotas for {summary.day} {state}.\n{facts(rows)}"


def _input_facts(read: LogTotals, skipped: int | None) -> list[tuple[str, object]]:
    pairs = "" if read.pairs is None else f"{read.pairs:,} pairs, "
    rows: list[tuple[str, object]] = [
        (
            "Read",
            f"{read.rows:,} rows, {pairs}revenue {read.revenue:,.2f}, on {read.days} days "
            f"({read.first_day} to {read.last_day})",
        )
    ]
    for mapping in read.mappings:
        more = f" and {mapping.sources - 1} more" if mapping.sources > 1 else ""
        renamed = [
            f"  {name} <- {source}" for name, source in mapping.columns.items() if name != source
        ]
        same = ", ".join(name for name, source in mapping.columns.items() if name == source)
        lines = [
            f"{mapping.source}{more} ({mapping.form})",
            *renamed,
            *([f"  as named: {same}"] if same else []),
        ]
        rows.append(("Columns", "\n".join(lines)))
    shown = read.skipped[:skipped]
    hidden = len(read.skipped) - len(shown)
    return [
        *rows,
        (
            "Skipped",
            "\n".join(shown + [f"and {hidden} more; `acq check` lists them"] * bool(hidden)),
        ),
    ]
