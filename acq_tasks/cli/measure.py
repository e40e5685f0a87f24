"""``acq experiment``."""

from argparse import Namespace
from datetime import date

from acq_tasks.cli.result import Result, facts, table
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.experiment.analysis import PRE_PERIOD_DAYS, Analysis, analyse
from acq_tasks.ingest.store.log import Log
from acq_tasks.pipeline.runner import scratch_home
from acq_tasks.report.pages import amount, change
from acq_tasks.runs.run import Run, stored_days


def experiment(settings: Settings, arguments: Namespace) -> Result:
    design = settings.experiment
    if design.percent is None:
        raise InputError(
            "No experiment is set. Under [experiment] in acq.toml, set percent, the share of "
            "accounts that get ACQ's quotas; then run some days."
        )
    ramp = _ramp(settings)
    start = arguments.start or design.start or min(ramp, default=None)
    if start is None:
        raise InputError("No stored run has this experiment. Give its first day with --start.")
    with scratch_home(settings) as apart:
        log = Log(apart)
        end: date = arguments.date or log.next_day()
        if end <= start:
            raise InputError(
                f"The log has no day of the experiment yet: it began on {start}. Wait for that "
                f"day's log."
            )
        days = log.update(end, (end - start).days + PRE_PERIOD_DAYS).days
        partitions = {date.fromisoformat(day): p for day in days if (p := log.partition(day))}
        found = analyse(partitions, start, design)
    if other := [
        day for day, percent in ramp.items() if start <= day < end and percent != design.percent
    ]:
        found.warnings.append(
            f"The run for {other[-1]} treated {ramp[other[-1]]:g}% of the accounts, not "
            f"{design.percent:g}%, which dilutes the effect. Give a later --start."
        )
    return Result(found, _describe(found))


def _ramp(settings: Settings) -> dict[date, float]:
    """The percentage in each stored run of this experiment."""
    ramp = {}
    for day in stored_days(settings):
        run = Run(settings, day)
        run.fetch("allocate_quotas")
        if run.has_run("allocate_quotas"):
            design = run.terms.experiment
            if design and design.name == settings.experiment.name:
                ramp[day] = design.percent or 0
    return ramp


def _describe(found: Analysis) -> str:
    rows = [
        (
            name.replace("_", " "),
            amount(figure.control),
            amount(figure.treatment),
            change(figure.estimate),
            f"{change(figure.low)} to {'no limit' if figure.high is None else change(figure.high)}",
            change(figure.detectable).replace("+", "±"),
        )
        for name, figure in found.figures.items()
    ]
    accounts, ratio = found.accounts, found.sample_ratio
    notes = [
        (
            "Accounts",
            f"{accounts.treatment:,} treated, {accounts.control:,} in control; the "
            f"sample-ratio check {'passed' if ratio.passed else 'failed'} "
            f"(p = {ratio.p_value:.2g})",
        ),
        (
            "Adjusted",
            f"by {found.pre_period_days} earlier days, which explain "
            f"{found.figures['revenue'].variance_reduction:.0%} of revenue's variance",
        ),
        *(("Warning", text) for text in found.warnings),
    ]
    header = ["", "control", "treatment", "adjusted effect", "95% interval", "detectable"]
    return (
        f"Experiment {found.name!r}, {found.start} to {found.end}: totals per account\n"
        f"{table(header, rows)}\n\n{facts(notes)}"
    )
