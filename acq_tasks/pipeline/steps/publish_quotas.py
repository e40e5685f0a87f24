"""Keep the plan as a version, and make it live unless something speaks against it."""

from pathlib import Path

from acq_tasks.pipeline.retention import prune
from acq_tasks.publishing.operations import operating
from acq_tasks.publishing.records import Publication
from acq_tasks.publishing.shelf import Shelf
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import keep
from acq_tasks.storage.files import write_record


def publish_quotas(run: Run, out: Path) -> Publication:
    if run.dry_run:
        outcome = Publication(version=None, live=False, held=False, reason="this is a dry run")
    else:
        plans = run.files("plan_creatives", "units.parquet")
        name = Shelf(run.settings).add(run.day, plans, run.plan)
        keep(run, name, "plan_creatives")
        with operating(run.settings, "publish_quotas") as operations:
            outcome = operations.publish(name)
            if outcome.live:
                prune(run.settings, run.day, operations.versions_in_use())
    write_record(out / "publication.json", outcome.as_json())
    return outcome
