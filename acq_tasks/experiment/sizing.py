"""How long each design would need on a log, from mock experiments on its own latest days."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.experiment.designs import Trial
from acq_tasks.experiment.panel import Panel

_MOCKS = 3
_LONGEST_DAYS = 28
_FEWEST_ACCOUNTS = 20


class Option(Record):
    design: str
    block_days: int | None
    measured_days: int  #: The length of the mock experiments
    detectable: float | None  #: At that length
    #: To find the effect 80% of the time. None for a split that does not within the mock's length.
    days: int | None


class Sizing(Record):
    effect: float
    percent: float
    accounts: int
    designs: list[Option]


def size(panel: Panel, experiment: ExperimentSettings, effect: float) -> Sizing:
    if len(panel.accounts) < _FEWEST_ACCOUNTS:
        raise InputError(
            f"The log has {len(panel.accounts)} account(s). An experiment compares accounts, and "
            f"planning one needs {_FEWEST_ACCOUNTS}. Export more of the platform."
        )
    span = (panel.days[-1] - panel.days[0]).days + 1
    length, percent = min(span - min(span // 3, 14), _LONGEST_DAYS), experiment.percent or 50
    split = experiment.model_copy(update={"design": "split", "percent": percent})
    lengths = sorted({*range(7, length, 7), length})
    found = {days: _detectable(panel, split, days) for days in lengths}
    enough = next((days for days, least in found.items() if least and least <= effect), None)
    options = [
        Option(
            design="split",
            block_days=None,
            measured_days=length,
            detectable=found[length],
            days=enough,
        )
    ]
    for block in sorted({2, 3, 7, experiment.block_days}):
        if block > experiment.washout_days and (cycles := length // (2 * block)):
            design = split.model_copy(update={"design": "crossover", "block_days": block})
            least = _detectable(panel, design, 2 * block * cycles)
            # Each cycle is drawn anew, so the noise falls with the root of their number.
            days = 2 * block * math.ceil(cycles * (least / effect) ** 2) if least else None
            options.append(
                Option(
                    design="crossover",
                    block_days=block,
                    measured_days=2 * block * cycles,
                    detectable=least,
                    days=days,
                )
            )
    return Sizing(effect=effect, percent=percent, accounts=len(panel.accounts), designs=options)


def _detectable(panel: Panel, design: ExperimentSettings, days: int) -> float | None:
    start, found = panel.days[-1] - timedelta(days - 1), []
    trial = Trial(panel, design, start)
    for mock in range(_MOCKS):
        own = replace(
            trial, experiment=design.model_copy(update={"name": f"plan {mock}", "start": start})
        )
        if 1 < own.taking_part.sum() < len(panel.accounts) + (design.design == "crossover"):
            found.append(own.compare("revenue").whole.effect().detectable)
    known = [each for each in found if each]
    return float(np.median(known)) if known else None
