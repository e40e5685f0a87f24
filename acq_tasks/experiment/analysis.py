"""Read an experiment's result from the logs that followed its start."""

from datetime import date
from typing import Literal

import numpy as np

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.experiment import switchback
from acq_tasks.experiment.arms import is_treated
from acq_tasks.experiment.designs import Comparison, Look, Trial
from acq_tasks.experiment.inference import Effect
from acq_tasks.experiment.panel import FIGURES

_SAMPLE_RATIO_ALARM = 0.001
_FIRST_DAYS = 3


class Figure(Effect):
    treatment: float  #: An account's mean total over its treated days; in a switchback, a day's
    control: float
    anytime_low: float  #: The interval that stays valid under daily looks
    anytime_high: float | None


class Arms(Record):
    """The accounts in each arm. Where the arms alternate: on the log's last day."""

    treatment: int
    control: int


class SampleRatio(Record):
    p_value: float
    passed: bool


class Analysis(Record):
    name: str
    design: Literal["split", "crossover", "switchback"]
    #: "launch" for the platform's own gain, or "arms" for a difference between accounts that
    #: compete
    measures: Literal["launch", "arms"] = "arms"
    percent: float
    start: date
    end: date  #: The last day that counts
    days: int  #: Those that count
    pre_period_days: int
    accounts: Arms
    sample_ratio: SampleRatio
    figures: dict[str, Figure]
    looks: list[Look]  #: Of revenue, over time
    #: The control arm's revenue on the first days over ACQ's forecast for it, less 1
    control_against_forecast: float | None = None
    warnings: list[str]


def analyse(trial: Trial) -> Analysis:
    panel, experiment = trial.panel, trial.experiment
    treated = is_treated(panel.accounts, experiment, panel.days[-1])
    sizes = Arms(treatment=int(treated.sum()), control=int((~treated).sum()))
    _check_readable(trial, sizes)
    comparisons = {name: trial.compare(name) for name in FIGURES}
    is_switchback, ratio_p = experiment.design == "switchback", 1.0
    if is_switchback:
        warnings = _switchback_warnings(trial)
    else:
        ratio_p, warnings = _sample_ratio(sizes, experiment.share or 0)
    if panel.days[0] >= trial.start:
        warnings.append(
            f"The log has no days before {trial.start}, so the intervals are wider than need be."
        )
    return Analysis(
        name=experiment.name,
        design=experiment.design,
        measures="launch" if is_switchback else "arms",
        percent=100 * (experiment.share or 0) if experiment.alternates else experiment.percent or 0,
        start=trial.start,
        end=comparisons["revenue"].looks[-1].day,
        days=comparisons["revenue"].days,
        pre_period_days=sum(day < trial.start for day in panel.days),
        accounts=sizes,
        sample_ratio=SampleRatio(p_value=ratio_p, passed=ratio_p >= _SAMPLE_RATIO_ALARM),
        figures={name: _figure(trial, each, sizes) for name, each in comparisons.items()},
        looks=comparisons["revenue"].looks,
        control_against_forecast=None if is_switchback else _control_against_forecast(trial),
        warnings=warnings,
    )


def _check_readable(trial: Trial, sizes: Arms) -> None:
    design = trial.experiment.design
    too_few = trial.taking_part.sum() < 2 or (design == "split" and sizes.control < 2)
    if too_few and design != "switchback":
        raise InputError(
            f"The treatment has {sizes.treatment} account(s) and the control {sizes.control}, so "
            "they cannot be compared. Set experiment.percent nearer to 50, or use "
            "experiment.design "
            '= "switchback", which works with any number of accounts.'
        )
    if design != "split" and not (
        trial.cycles if design == "crossover" else trial.switchback_cycles
    ):
        raise InputError(
            f"A {design} is read after whole cycles of {2 * trial.experiment.block_days} days, and "
            f"the log, which ends on {trial.panel.days[-1]}, has none since {trial.start}. Wait "
            "for more days."
        )


def _figure(trial: Trial, comparison: Comparison, sizes: Arms) -> Figure:
    effect, rows = comparison.whole.effect(), len(comparison.whole.outcomes)
    counts = [sizes.control, sizes.treatment]
    if trial.experiment.design == "crossover":
        counts = [trial.taking_part.sum()] * 2
    elif trial.experiment.design == "switchback":
        counts, deviation = [rows] * 2, switchback.cycle_deviation(comparison.whole)
        # So few rows need Student's t, where many accounts make do with the normal.
        enough = deviation is not None and rows >= switchback.FEWEST_CYCLES
        detectable = switchback.detectable_effect(deviation or 0, rows) if enough else None
        effect = effect.model_copy(update={"detectable": detectable})
    control, treatment = np.abs(comparison.whole.outcomes).sum(0) / counts
    return Figure(
        **dict(effect),
        treatment=treatment,
        control=control,
        anytime_low=comparison.looks[-1].low,
        anytime_high=comparison.looks[-1].high,
    )


def _sample_ratio(sizes: Arms, share: float) -> tuple[float, list[str]]:
    """Return the p-value of the arms' sizes, and a warning if it is too low."""
    from scipy.stats import binomtest

    accounts = sizes.treatment + sizes.control
    p_value = float(binomtest(sizes.treatment, accounts, share).pvalue)
    warning = (
        f"{sizes.treatment / accounts:.1%} of the accounts are in the treatment, not {share:.0%}. "
        "Do not trust these figures: check that the log has both arms' accounts."
    )
    return p_value, [warning] if p_value < _SAMPLE_RATIO_ALARM else []


def _switchback_warnings(trial: Trial) -> list[str]:
    experiment, cycles = trial.experiment, len(trial.switchback_cycles)
    if cycles < switchback.FEWEST_CYCLES:
        return [
            f"The log has {cycles} whole cycle(s). A 95% interval has no limits before "
            f"{switchback.FEWEST_CYCLES}, which take "
            f"{2 * experiment.block_days * switchback.FEWEST_CYCLES} days."
        ]
    moved = experiment.traffic and trial.compare(experiment.traffic).whole.effect()
    if moved and moved.p_value <= 0.05:
        return [
            f"{experiment.traffic} itself moved with the arm, by {moved.estimate or 0:+.1%} (p = "
            f"{moved.p_value:.2g}), so dividing by it hides a part of the effect. Unless quotas "
            "cannot change it, remove experiment.traffic."
        ]
    return []


def _control_against_forecast(trial: Trial) -> float | None:
    """Measure the control arm against its forecast, which shows gains won at its expense.

    Only the first days can show this: later forecasts have learned the control's lower level.
    """
    panel, experiment, start = trial.panel, trial.experiment, trial.start
    control, forecast = ~is_treated(panel.accounts, experiment, start), trial.forecasts(start)
    span = experiment.block_days if experiment.alternates else _FIRST_DAYS
    days = sum(0 <= (day - start).days < span for day in panel.days)
    if forecast is None or not days or forecast[control].sum() <= 0:
        return None
    return float(
        panel.total("revenue", start, span)[control].sum() / days / forecast[control].sum() - 1
    )
