"""Write one shard's candidates, their units, and its training samples."""

from pathlib import Path

from acq_tasks.core.records import Json
from acq_tasks.features.extraction import extract
from acq_tasks.pipeline.inputs import partitions, write_table
from acq_tasks.pipeline.run import Run


def extract_features(run: Run, out: Path, shard: int) -> Json:
    cache = run.settings.home / "samples"
    found = extract(partitions(run), run.day, shard, run.shards, run.settings.features, cache)
    for name, table in vars(found).items():
        write_table(table, out / f"{name}.parquet")
    return {
        "pairs": len(found.candidates),
        "current_creatives": int(found.candidates["current_quota"].to_numpy().sum()),
        "samples": len(found.samples),
    }
