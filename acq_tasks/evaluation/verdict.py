"""A model comparison in words."""

from acq_tasks.evaluation.records import Evaluation

#: Rows with no network, the fairest comparison first
_PLAIN = {"shape-only": "the learned shape with no network", "no-model": "the curve with no model"}

REVENUE_NOTE = (
    "The figures at ACQ's and at current quotas cover the pairs that were known the day before, "
    "and for a log of several shards only the first. The observed figure is the whole day's, so it "
    "also has new photos and any change in spending."
)


def verdict(evaluation: Evaluation) -> str:
    """Say in one sentence how the configured model fares against a curve with no network."""
    rows = {row.name: row for row in evaluation.models if row.mse is not None}
    configured, plain = (
        rows.get(evaluation.model),
        next((rows[n] for n in _PLAIN if n in rows), None),
    )
    if not rows:
        return "No model could be trained on this log."
    best = min(rows.values(), key=lambda row: row.mse or 0).name
    samples = f"On {evaluation.test_samples:,} samples"
    if not (configured and plain and configured.mse and plain.mse) or configured is plain:
        return f"{samples}, {best} has the lowest squared error of the models that were run."
    change = configured.mse / plain.mse - 1
    return (
        f"{samples}, the squared error of {configured.name} is {abs(change):.0%} "
        f"{'above' if change > 0 else 'below'} that of {_PLAIN[plain.name]}"
        f"{'' if best in (configured.name, plain.name) else f', and {best} has the lowest'}."
    )


def gaps(evaluation: Evaluation) -> str:
    """Explain why some scores are dashes."""
    rows = [row for row in evaluation.models if not row.error]
    if any(row.auc is None for row in rows):
        return (
            "AUC and GAUC (–) need samples with and without revenue, and these days have only one "
            "kind. Exports often leave out the rows that earned nothing."
        )
    if any(row.gauc is None or row.pauc is None for row in rows):
        return "A dash: too few samples differ in revenue to be ranked."
    return ""
