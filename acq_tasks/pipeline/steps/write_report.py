"""Score the earlier days' quotas against the log, and write the run's report."""

from pathlib import Path

from acq_tasks.publishing.webhook import notify
from acq_tasks.report.run_report import render_run
from acq_tasks.runs import results
from acq_tasks.runs.forecast import Forecast
from acq_tasks.runs.large_move import large_move_warnings
from acq_tasks.runs.launch import FILE as LAUNCH_FILE
from acq_tasks.runs.launch import latest_launch, measured_launch
from acq_tasks.runs.outcome import Outcome, record_outcome
from acq_tasks.runs.overview import summarise
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Report
from acq_tasks.storage.records import write_record


def write_report(run: Run, out: Path) -> Report:
    outcomes = results.Results.of(run)
    switchback = (
        outcomes.experiment
        if outcomes.experiment and outcomes.experiment.measures == "launch"
        else None
    )
    launch = latest_launch(run, measured_launch(run.settings, switchback) if switchback else None)
    if launch:
        write_record(out / LAUNCH_FILE, launch, version=4)
    forecast = Forecast.of(run, launch)
    summary = summarise(run, forecast)
    summary.warnings.extend(large_move_warnings(run) + outcomes.track.warnings)
    (out / run.report.name).write_text(
        render_run(run, summary, forecast, outcomes), encoding="utf-8"
    )
    write_record(out / "summary.json", summary, version=4)
    write_record(out / results.FILE, outcomes, version=4)
    if not run.dry_run:
        outcome = Outcome(day=run.day, version=summary.version, warnings=outcomes.track.warnings)
        record_outcome(run.settings, outcome)
    # A backfill or a dry run would only repeat old news.
    for warning in outcomes.track.warnings if summary.live or summary.held else ():
        notify(run.settings, "track", warning, day=run.day)
    return Report(report=run.report, warnings=outcomes.track.warnings)
