"""Write one shard's candidates, their units, and its training samples."""

from pathlib import Path

from acq_tasks.features.extraction import extract
from acq_tasks.runs.artifacts import partitions
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Features
from acq_tasks.storage.tables import read_schema, write_table
from acq_tasks.validation.frames import feature_rows


def extract_features(run: Run, out: Path, shard: int) -> Features:
    days = partitions(run)
    own = run.settings.features.own_columns
    if own and own.keys() - set(read_schema(days[max(days)].pairs).names):
        raise run.stale("wait_for_data", "features.dense or features.sparse has changed")
    found = extract(days, run.day, shard, run.shards, run.settings)
    for name, table in vars(found).items():
        write_table(table, out / f"{name}.parquet")
    write_table(feature_rows(found.candidates, run.shards), out / "audit.parquet")
    return Features(
        pairs=len(found.candidates),
        current_creatives=int(found.candidates["current_quota"].to_numpy().sum()),
        samples=len(found.samples),
    )
