"""Write the run's report."""

from pathlib import Path

from acq_tasks.report.run_report import render_run
from acq_tasks.runs.overview import summarise
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Report
from acq_tasks.storage.files import write_record


def write_report(run: Run, out: Path) -> Report:
    (out / run.report.name).write_text(render_run(run), encoding="utf-8")
    write_record(out / "summary.json", summarise(run).as_json())
    return Report(report=run.report)
