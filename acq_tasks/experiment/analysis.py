"""Read an experiment's result from the logs that followed its start."""

from datetime import date
from typing import Literal

import numpy as np

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.experiment.arms import is_treated
from acq_tasks.experiment.designs import Look, Trial
from acq_tasks.experiment.inference import Effect
from acq_tasks.experiment.panel import FIGURES

_SAMPLE_RATIO_ALARM = 0.001


class Figure(Effect):
    treatment: float  #: An account's mean total; in a crossover, over its treated days
    control: float
    anytime_low: float  #: The interval that stays valid under daily looks
    anytime_high: float | None


class Arms(Record):
    """In a crossover: on the log's last day."""

    treatment: int
    control: int


class SampleRatio(Record):
    p_value: float
    passed: bool


class Analysis(Record):
    name: str
    design: Literal["split", "crossover"]
    percent: float
    start: date
    end: date  #: The last day that counts
    days: int  #: Those that count
    pre_period_days: int
    accounts: Arms
    sample_ratio: SampleRatio
    figures: dict[str, Figure]
    looks: list[Look]  #: Of revenue, over time
    warnings: list[str]


def analyse(trial: Trial) -> Analysis:
    from scipy.stats import binomtest

    panel, experiment, share = trial.panel, trial.experiment, trial.experiment.share or 0
    crossover = experiment.design == "crossover"
    treated = (
        is_treated(panel.accounts, experiment, panel.days[-1]) if crossover else trial.taking_part
    )
    sizes = Arms(treatment=int(treated.sum()), control=int((~treated).sum()))
    if trial.taking_part.sum() < 2 or (not crossover and sizes.control < 2):
        raise InputError(
            f"The treatment has {sizes.treatment} account(s) and the control {sizes.control}, so "
            "they cannot be compared. Set experiment.percent nearer to 50, or add accounts."
        )
    if crossover and not trial.cycles:
        raise InputError(
            f"A crossover is read after whole cycles of {2 * experiment.block_days} days, and the "
            f"log, which ends on {panel.days[-1]}, has none since {trial.start}. Wait for more "
            "days."
        )
    comparisons, figures = {name: trial.compare(name) for name in FIGURES}, {}
    for name, each in comparisons.items():
        counts = [trial.taking_part.sum()] * 2 if crossover else [sizes.control, sizes.treatment]
        control, treatment = np.abs(each.whole.outcomes).sum(0) / counts
        figures[name] = Figure(
            **dict(each.whole.effect()),
            treatment=treatment,
            control=control,
            anytime_low=each.looks[-1].low,
            anytime_high=each.looks[-1].high,
        )
    ratio_p, warnings = float(binomtest(sizes.treatment, len(treated), share).pvalue), []
    if ratio_p < _SAMPLE_RATIO_ALARM:
        warnings.append(
            f"{treated.mean():.1%} of the accounts are in the treatment, not {share:.0%}. Do not "
            "trust these figures: check that the log has both arms' accounts."
        )
    if panel.days[0] >= trial.start:
        warnings.append(
            f"The log has no days before {trial.start}, so the intervals are wider than need be."
        )
    return Analysis(
        name=experiment.name,
        design=experiment.design,
        percent=100 * share if crossover else experiment.percent or 0,
        start=trial.start,
        end=comparisons["revenue"].looks[-1].day,
        days=comparisons["revenue"].days,
        pre_period_days=sum(day < trial.start for day in panel.days),
        accounts=sizes,
        sample_ratio=SampleRatio(p_value=ratio_p, passed=ratio_p >= _SAMPLE_RATIO_ALARM),
        figures=figures,
        looks=comparisons["revenue"].looks,
        warnings=warnings,
    )
