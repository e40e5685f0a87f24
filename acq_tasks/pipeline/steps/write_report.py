"""Score the earlier days' quotas against the log, and write the run's report."""

from pathlib import Path

from acq_tasks.publishing.webhook import notify
from acq_tasks.report.run_report import render_run
from acq_tasks.runs import results
from acq_tasks.runs.overview import summarise
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Report
from acq_tasks.storage.files import write_record


def write_report(run: Run, out: Path) -> Report:
    found, summary = results.Results.of(run), summarise(run)
    summary.warnings.extend(found.track.warnings)
    (out / run.report.name).write_text(render_run(run, summary, found), encoding="utf-8")
    write_record(out / "summary.json", summary.as_json())
    write_record(out / results.FILE, found.as_json())
    # A backfill or a dry run would only repeat old news.
    for warning in found.track.warnings if summary.live or summary.held else ():
        notify(run.settings, "track", warning, day=run.day)
    return Report(report=run.report, warnings=found.track.warnings)
