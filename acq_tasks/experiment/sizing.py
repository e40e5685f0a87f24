"""How long each design would need on a log, from mock experiments on its own latest days."""

import json
import math
from dataclasses import replace
from datetime import date, timedelta
from itertools import count
from typing import Literal

import numpy as np

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.experiment import switchback
from acq_tasks.experiment.designs import Trial
from acq_tasks.experiment.panel import Panel

_MOCKS = 3
_LONGEST_DAYS = 28
_FEWEST_ACCOUNTS = 20
_FEWEST_DAYS = 7
#: No longer experiment is recommended.
_PATIENCE_DAYS = 56


class Option(Record):
    design: str
    measures: Literal["launch", "arms"]
    block_days: int | None
    measured_days: int  #: The length that ``detectable`` is for
    detectable: float | None  #: At that length
    #: To find the effect 80% of the time. None for a split that does not within the mock's length.
    days: int | None


class Sizing(Record):
    effect: float
    percent: float
    accounts: int
    designs: list[Option]
    recommendation: str
    settings: str  #: The recommended ones, as TOML


def size(panel: Panel, experiment: ExperimentSettings, effect: float) -> Sizing:
    if len(panel.days) < _FEWEST_DAYS:
        raise InputError(
            f"The log has {len(panel.days)} day(s), and planning an experiment needs "
            f"{_FEWEST_DAYS}. Export a longer period."
        )
    has_accounts = len(panel.accounts) >= _FEWEST_ACCOUNTS
    options = _between_accounts(panel, experiment, effect) if has_accounts else []
    blocks = sorted({1, 2, 3, experiment.block_days, experiment.washout_days + 1})
    for block in (each for each in blocks if each > experiment.washout_days):
        design = experiment.model_copy(update={"design": "switchback", "block_days": block})
        options += filter(None, [_switchback_option(panel, design, effect)])
    if not options:
        raise InputError("The log has too few days with revenue to plan from. Export more days.")
    best, recommendation = _recommend(options, effect)
    return Sizing(
        effect=effect,
        percent=experiment.percent or 50,
        accounts=len(panel.accounts),
        designs=options,
        recommendation=recommendation,
        settings=_as_toml(best, experiment),
    )


def _recommend(options: list[Option], effect: float) -> tuple[Option, str]:
    """Pick the quickest option, and prefer a switchback, since only that measures a launch."""
    launch = [each for each in options if each.measures == "launch"]
    for group in (launch, options):
        if quick := [each for each in group if each.days and each.days <= _PATIENCE_DAYS]:
            best = min(quick, key=lambda each: each.days or 0)
            text = f"Run a {best.design} for {best.days} days."
            return best, text if group is launch else (
                f"{text} It shows whether treated accounts gain, which can be several times what a "
                "launch gives. On this log, a switchback would take too long."
            )
    best = min(launch or options, key=lambda each: each.detectable or math.inf)
    return best, (
        f"No design finds {effect:.1%} within {_PATIENCE_DAYS} days on this log. Run a "
        f"{best.design} for {best.measured_days} days, and expect it to find only effects above "
        f"{best.detectable or math.inf:.1%}."
    )


def _as_toml(option: Option, experiment: ExperimentSettings) -> str:
    values: dict[str, object] = {"name": experiment.name, "design": option.design}
    if option.block_days:
        values |= {"block_days": option.block_days, "washout_days": experiment.washout_days}
    if option.design != "switchback":
        values["percent"] = experiment.percent or 50
    elif experiment.traffic:
        values["traffic"] = experiment.traffic
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
    return "\n".join(["[experiment]", *lines])


def _switchback_option(panel: Panel, design: ExperimentSettings, effect: float) -> Option | None:
    """Size a switchback from a mock cycle at every day. Return None if the log has too few."""
    length, last = 2 * design.block_days, panel.days[-1]
    starts = [day for day in panel.days if (last - day).days + 1 >= length]
    cycles = (
        switchback.whole_cycles(panel, design.model_copy(update={"start": starts[0]}), starts)
        if starts
        else []
    )
    values = switchback.daily_values(panel, "revenue", design.traffic, before=date.max)
    deviation = switchback.cycle_deviation(switchback.contrast(values, cycles)) if cycles else None
    if deviation is None:
        return None
    # The weekdays were fitted to these same days, but will not be to the experiment's.
    deviation *= math.sqrt((len(panel.days) + 6) / max(len(panel.days) - 6, 6))
    # At the fewest cycles, a single one that goes the other way loses the finding.
    fewest = switchback.FEWEST_CYCLES + 1
    needed = next(
        n
        for n in count(fewest)
        if n > 9_999 or switchback.detectable_effect(deviation, n) <= effect
    )
    shown = max(_PATIENCE_DAYS // length, fewest)
    return Option(
        design="switchback",
        measures="launch",
        block_days=design.block_days,
        measured_days=shown * length,
        detectable=switchback.detectable_effect(deviation, shown),
        days=needed * length if needed <= 9_999 else None,
    )


def _between_accounts(panel: Panel, experiment: ExperimentSettings, effect: float) -> list[Option]:
    span = (panel.days[-1] - panel.days[0]).days + 1
    length, percent = min(span - min(span // 3, 14), _LONGEST_DAYS), experiment.percent or 50
    split = experiment.model_copy(update={"design": "split", "percent": percent})
    lengths = sorted({*range(7, length, 7), length})
    detectable = {days: _detectable(panel, split, days) for days in lengths}
    enough = next((days for days, least in detectable.items() if least and least <= effect), None)
    options = [
        Option(
            design="split",
            measures="arms",
            block_days=None,
            measured_days=length,
            detectable=detectable[length],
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
                    measures="arms",
                    block_days=block,
                    measured_days=2 * block * cycles,
                    detectable=least,
                    days=days,
                )
            )
    return options


def _detectable(panel: Panel, design: ExperimentSettings, days: int) -> float | None:
    start, detectable = panel.days[-1] - timedelta(days - 1), []
    trial = Trial(panel, design, start)
    for mock in range(_MOCKS):
        mock_trial = replace(
            trial, experiment=design.model_copy(update={"name": f"plan {mock}", "start": start})
        )
        if 1 < mock_trial.taking_part.sum() < len(panel.accounts) + (design.design == "crossover"):
            detectable.append(mock_trial.compare("revenue").whole.effect().detectable)
    known = [each for each in detectable if each]
    return float(np.median(known)) if known else None
