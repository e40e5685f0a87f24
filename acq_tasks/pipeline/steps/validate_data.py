"""Validate the delivery rows and the features. A failure leaves no artifact, and so stops."""

from datetime import timedelta
from pathlib import Path

from acq_tasks.core.errors import InputError
from acq_tasks.runs.artifacts import files, partitions
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Expectations, Validation
from acq_tasks.storage.database import open_database
from acq_tasks.storage.records import write_record
from acq_tasks.validation import checks, frames


def validate_data(run: Run, out: Path) -> Validation:
    days, settings = partitions(run), run.settings
    with open_database() as database:
        deliveries = frames.delivery_frame(database, days)
        latest = frames.day_frame(database, days)
    features = frames.feature_frame(
        [files(run, n).table("extract_features", "audit.parquet") for n in range(run.shards)]
    )
    last_day, candidate_days = run.day - timedelta(1), settings.features.candidate_days
    results = checks.validate_log(
        deliveries, latest, features, last_day, settings.validation, candidate_days
    )
    if failures := [result.message() for result in results if result.status == "fail"]:
        hints = [f"While reading: {warning}" for warning in run.read.warnings]
        lines = ["Validation failed, so nothing was trained or published.", *failures, *hints]
        raise InputError("\n  ".join(lines))
    write_record(out / "results.json", Expectations(results=results))
    return Validation(
        checks=len(results),
        warnings=[each.message() for each in results if each.status == "warn"],
    )
