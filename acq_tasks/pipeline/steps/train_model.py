"""Train the day's model, and store the one that will serve. These folders are the model store."""

from datetime import date, timedelta
from pathlib import Path

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json
from acq_tasks.model.fitting import TimeSplit, fit_network, fit_no_model, quota_variation
from acq_tasks.model.gate import judge
from acq_tasks.model.revenue_model import RevenueModel
from acq_tasks.runs import artifacts
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Training

_MAX_MODEL_AGE_DAYS = 14
_LITTLE_VARIATION = 0.1


def train_model(run: Run, out: Path) -> Training:
    settings, split = run.settings.model, TimeSplit.of(artifacts.samples(run))
    naive = fit_no_model(
        split,
        lambda: map(artifacts.read_table, run.files("extract_features", "candidates.parquet")),
    )
    incumbent, trained_for = _incumbent(run) if settings.kind != "none" else (None, None)
    model, source, warnings = naive, "no-model", []
    summary: Json = {
        "checks": [],
        "samples": len(split.training),
        "holdout_samples": len(split.holdout),
    }
    if settings.kind != "none":
        problem = "there are too few earning samples to train on"
        if split.can_train:
            previous = incumbent if settings.warm_start else None
            new, history = fit_network(split, naive, settings, previous)
            checks = judge(new, naive, incumbent, split.holdout)
            summary |= history.as_json() | {"checks": checks, "warm_start": bool(previous)}
            problem = "; ".join(
                f'it failed the check "{c.name}": {c.detail}' for c in checks if not c.passed
            )
            if not problem:
                model, source, trained_for = new, "new", run.day
        if problem:
            model, source = (incumbent, "incumbent") if incumbent else (naive, "no-model")
            serving = f"The model of {trained_for}" if incumbent else "The no-model curve"
            warnings.append(f"{serving} serves instead of a new model: {problem}.")
    variation = quota_variation(split.training)
    if variation < _LITTLE_VARIATION:
        warnings.append(
            f"Quotas vary too little in this log to learn curves from (by {variation:.0%} within a "
            "pair), so the curves rest on the prior shape, log(1 + quota)."
        )
    if model.shape_trust < 0.7:
        warnings.append(
            "Revenue rises almost in proportion to creatives in this log, which usually means that "
            "advertisers add them when demand rises. The curves lean on the prior shape instead."
        )
    model.save(out)
    return Training(
        model=model.name,
        source=source,
        trained_for=str(trained_for) if trained_for else None,
        trusted_quota=model.trusted_quota,
        quota_variation=variation,
        warnings=warnings,
        **summary,
    )


def _incumbent(run: Run) -> tuple[RevenueModel | None, date | None]:
    """The latest model of an earlier day, if its settings and its log are still the same."""
    for back in range(1, _MAX_MODEL_AGE_DAYS + 1):
        earlier = Run(run.settings, run.day - timedelta(back))
        earlier.fetch()
        if not earlier.has_run("train_model"):
            continue
        try:
            with earlier.finished("train_model"):
                artifacts.partitions(earlier)
                manifest, trained_for = (
                    earlier.manifests("train_model")[0],
                    earlier.training.trained_for,
                )
                model = RevenueModel.load(earlier.folder("train_model"))
        except InputError:
            continue
        if (
            model.network
            and trained_for
            and _design(ModelSettings(**manifest.settings.get("model", {})))
            == _design(run.settings.model)
        ):
            day = date.fromisoformat(trained_for)
            if (run.day - day).days <= _MAX_MODEL_AGE_DAYS:
                return model, day
    return None, None


def _design(settings: ModelSettings) -> tuple[object, ...]:
    return settings.kind, settings.variant, settings.leaves, settings.loss
