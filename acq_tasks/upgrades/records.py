"""Fill in the fields that JSON records of an older format lack."""

from collections.abc import Iterable
from datetime import date

from acq_tasks.core.records import Json


def upgraded_summary(stage: str, summary: Json) -> Json:
    """Upgrade the summary in a stage's manifest."""
    if stage == "train_model" and "evidence" not in summary:
        return summary | {"evidence": _evidence(summary)}
    return summary


def upgraded_record(name: str, record: Json) -> Json:
    """Upgrade the JSON file of a stage that has this name."""
    if name == "summary.json" and "evidence" not in record:
        return record | {"evidence": _evidence(record["model"])}
    if name == "terms.json":
        return {"change_cost": 0} | record
    return record


def is_unmarked_demo(has_demo_log: bool, versions: Iterable[str], demo_day: date) -> bool:
    """Recognise format 1's demo by its log and its day, since that format did not mark it."""
    return has_demo_log and {name[:8] for name in versions} == {f"{demo_day:%Y%m%d}"}


def _evidence(model: Json) -> str:
    """Infer the evidence: format 1 learned a shape from the log whenever it trained a network."""
    return "prior" if model["source"] == "no-model" else "log"
