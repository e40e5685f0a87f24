"""Validate the delivery rows and the features. A failure leaves no artifact, and so stops."""

from datetime import timedelta
from pathlib import Path

import pyarrow as pa

from acq_tasks.core.errors import InputError
from acq_tasks.runs.artifacts import candidates, partitions
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Validation
from acq_tasks.storage.database import open_database
from acq_tasks.storage.fetching import present
from acq_tasks.storage.files import write_record
from acq_tasks.storage.tables import read_table
from acq_tasks.validation import frames, suites
from acq_tasks.validation.checks import validate


def validate_data(run: Run, out: Path) -> Validation:
    days, settings = partitions(run), run.settings
    with open_database() as database:
        deliveries = frames.delivery_frame(database, days)
        latest = frames.day_frame(database, days)
    features = frames.feature_frame([_feature_rows(run, shard) for shard in range(run.shards)])
    results = validate(
        {
            "delivery rows": (deliveries, suites.delivery_rules()),
            "latest day": (
                latest,
                suites.day_rules(run.day - timedelta(1), settings.validation),
            ),
            "features": (features, suites.feature_rules(settings.features.candidate_days)),
        }
    )
    if failures := [result.message() for result in results if result.status == "fail"]:
        raise InputError(
            "\n  ".join(["Validation failed, so nothing was trained or published.", *failures])
        )
    write_record(out / "results.json", {"results": [result.as_json() for result in results]})
    return Validation(
        checks=len(results),
        warnings=[each.message() for each in results if each.status == "warn"],
    )


def _feature_rows(run: Run, shard: int) -> pa.Table:
    """Format 1 did not set them apart."""
    path = run.folder("extract_features", shard) / "audit.parquet"
    return (
        read_table(path)
        if present(path)
        else frames.feature_rows(candidates(run, shard), run.shards)
    )
