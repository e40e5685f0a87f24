"""Write the run's report."""

from pathlib import Path

from acq_tasks.pipeline.run import Run
from acq_tasks.report.run_report import render_run
from acq_tasks.storage import Json


def write_report(run: Run, out: Path) -> Json:
    (out / run.report.name).write_text(render_run(run), encoding="utf-8")
    return {"report": str(run.report)}
