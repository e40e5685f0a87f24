"""The backtest and the model comparison in words."""

from collections.abc import Sequence

from acq_tasks.evaluation.records import Backtest, Cut, Evaluation, Loss

#: Rows with no network, the fairest comparison first
_PLAIN = {"shape-only": "the learned shape with no network", "no-model": "the curve with no model"}

REVENUE_NOTE = (
    "The figures at ACQ's and at current quotas cover the pairs that were known the day before, "
    "and for a log of several shards only the first. The observed figure is the whole day's, so it "
    "also has new photos and any change in spending."
)


BACKTEST_RULES = {"acq": "ACQ", "lowest_earners": "Lowest earners", "random": "At random"}
BACKTEST_NOTE = (
    "The backtest tests cuts. It cannot test additions, since no log shows what a creative that "
    "was never made would have earned. At the high end of a range, all that the stopped creatives "
    "went on to earn is lost. At the low end, their photos' other creatives take up most of it."
)


def backtest_verdict(cuts: Sequence[Cut], names_creatives: bool, days_needed: int) -> str:
    """Say in one sentence whether ACQ's cuts lost less than those of the simple rule."""
    if not names_creatives:
        return "No cuts were tested, since the log counts its creatives and does not name them."
    if not cuts:
        return f"No cuts were tested, since that takes {days_needed} usable days in a row."
    acq, rule = (
        Loss(
            low=sum(loss.low for loss in losses) / len(cuts),
            high=sum(loss.high for loss in losses) / len(cuts),
        )
        for losses in ([cut.acq for cut in cuts], [cut.lowest_earners for cut in cuts])
    )
    # Compared as they are shown, so that the words never contradict the figures.
    gaps = [round(acq.low, 4) - round(rule.low, 4), round(acq.high, 4) - round(rule.high, 4)]
    comparison = "about as much as"
    if any(gaps) and max(gaps) * min(gaps) >= 0:
        comparison = "more than" if max(gaps) > 0 else "less than"
    return (
        f"On average, ACQ's cuts would have lost {loss_range(acq)} of the next days' revenue, "
        f"{comparison} stopping the lowest earners ({loss_range(rule)})."
    )


def backtest_scope(backtest: Backtest) -> str:
    days = backtest.days
    return (
        f"Cuts were planned for {len(days)} day(s) from {days[0]} to {days[-1]}, each from the "
        f"days before it, among {backtest.creatives // len(days):,} live creatives a day. A loss "
        f"is a share of what all of them earned in the next {backtest.horizon_days} days."
    )


def backtest_table(backtest: Backtest) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows."""
    rows = [
        [
            f"{cut.share:.0%}",
            f"{cut.stopped:,}",
            *(loss_range(getattr(cut, rule)) for rule in BACKTEST_RULES),
        ]
        for cut in backtest.cuts
    ]
    return ["Cut", "Stopped", *BACKTEST_RULES.values()], rows


def loss_range(loss: Loss) -> str:
    return f"{loss.low:.2%} to {loss.high:.2%}"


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
