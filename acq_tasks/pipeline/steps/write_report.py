"""Write the run's report."""

from pathlib import Path

from acq_tasks.core.records import Json
from acq_tasks.pipeline.run import Run
from acq_tasks.pipeline.summary import summarise
from acq_tasks.report.run_report import render_run
from acq_tasks.storage.files import write_record


def write_report(run: Run, out: Path) -> Json:
    (out / run.report.name).write_text(render_run(run), encoding="utf-8")
    write_record(out / "summary.json", summarise(run))
    return {"report": str(run.report)}
