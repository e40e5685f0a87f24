"""A finished run in a few figures: what ``acq run --json`` prints, and the report opens with."""

from acq_tasks.core.records import Json
from acq_tasks.pipeline.run import Run


def summarise(run: Run) -> Json:
    read, validation, model, allocation, plan, publication = (
        run.summary(stage)
        for stage in (
            "wait_for_data",
            "validate_data",
            "train_model",
            "allocate_quotas",
            "plan_creatives",
            "publish_quotas",
        )
    )
    before = plan["predicted_current_revenue"]
    return {
        "day": str(run.day),
        **publication,
        **plan,
        "predicted_uplift": plan["predicted_revenue"] / before - 1 if before > 0 else None,
        **{key: allocation[key] for key in ("budget", "price", "gap", "unspent_reason")},
        "model": {key: model[key] for key in ("model", "source", "trained_for")},
        "input": {key: value for key, value in read.items() if key != "warnings"},
        "warnings": [
            text
            for stage in (read, validation, model, allocation)
            for text in stage.get("warnings", [])
        ],
        "report": str(run.report),
    }
