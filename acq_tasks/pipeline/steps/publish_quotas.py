"""Keep the plan as a version, and make it live unless something speaks against it."""

from pathlib import Path

import pyarrow as pa

from acq_tasks.pipeline.handover import Handover
from acq_tasks.pipeline.retention import prune
from acq_tasks.publishing.operations import operating
from acq_tasks.publishing.records import Publication
from acq_tasks.publishing.shelf import Shelf
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import keep
from acq_tasks.storage.files import read_record, write_record
from acq_tasks.storage.tables import read_table, write_table


def publish_quotas(run: Run, out: Path) -> Publication:
    if run.dry_run:
        outcome = Publication(version=None, live=False, held=False, reason="this is a dry run")
    else:
        name = _handed_version(run)[0] or _shelve(run)
        with operating(run.settings, "publish_quotas") as operations:
            outcome = operations.publish(name, _handed_sizes(run))
            if outcome.live:
                prune(run.settings, run.day, operations.versions_in_use())
    write_record(out / "publication.json", outcome.as_json())
    return outcome


def name_version(run: Run, _: int) -> None:
    if not run.dry_run:
        name = _shelve(run)
        with operating(run.settings, "publish_quotas") as operations:
            record = {"name": name, "wanted": operations.make_room(name)}
        with Handover(run, "publish_quotas").leaving("name_version") as out:
            write_record(out / "version.json", record)


def write_quotas(run: Run, shard: int) -> None:
    name, wanted = _handed_version(run)
    if wanted:
        with operating(run.settings, "publish_quotas") as operations:
            sizes = operations.write_shard(name, shard)
        if sizes is not None:
            with Handover(run, "publish_quotas").leaving("write_quotas", shard) as out:
                table = pa.table({"account_id": list(sizes), "fields": list(sizes.values())})
                write_table(table, out / "sizes.parquet")


def _shelve(run: Run) -> str:
    name = Shelf(run.settings).add(run.day, run.files("plan_creatives", "units.parquet"), run.plan)
    keep(run, name, "plan_creatives")
    return name


def _handed_version(run: Run) -> tuple[str, bool]:
    """Its name, if it has one yet, and whether it can go live."""
    for folder in Handover(run, "publish_quotas").found("name_version"):
        if record := read_record(folder / "version.json"):
            return record["name"], record["wanted"]
    return "", False


def _handed_sizes(run: Run) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for folder in Handover(run, "publish_quotas").found("write_quotas", run.shards):
        sizes.update(zip(*read_table(folder / "sizes.parquet").to_pydict().values(), strict=True))
    return sizes
