"""What each design compares, and what it may adjust for."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.arrays import Floats, Mask
from acq_tasks.experiment import switchback
from acq_tasks.experiment.arms import is_treated, takes_part
from acq_tasks.experiment.inference import Contrast, Interval
from acq_tasks.experiment.panel import Panel

#: The days before its start that each design's analysis reads
PRE_PERIOD_DAYS = {"split": 14, "crossover": 14, "switchback": 28}
_RECENT_DAYS = 3

#: ACQ's forecast of each account's revenue for a day, at its current quotas; None if it made none
Forecasts = Callable[[date], Floats | None]


class Look(Interval):
    """An interval that stays valid however often the result is looked at."""

    day: date  #: The last that it counts


@dataclass(frozen=True)
class Comparison:
    whole: Contrast
    looks: list[Look]
    days: int  #: Those that count


@dataclass(frozen=True)
class Trial:
    """An experiment's design, applied to a panel of accounts and days."""

    panel: Panel
    experiment: ExperimentSettings
    start: date  #: The first day that may count
    forecasts: Forecasts = lambda _: None

    @cached_property
    def cycles(self) -> list[date]:
        """The first day of each whole cycle."""
        first, length = self.experiment.start or self.start, 2 * self.experiment.block_days
        count = ((self.panel.days[-1] - first).days + 1) // length
        return [day for at in range(count) if (day := first + timedelta(at * length)) >= self.start]

    @cached_property
    def taking_part(self) -> Mask:
        return takes_part(self.panel.accounts, self.experiment)

    @cached_property
    def _treated_first(self) -> list[Mask]:
        return [is_treated(self.panel.accounts, self.experiment, day) for day in self.cycles]

    def compare(self, figure: str) -> Comparison:
        designs = {"split": self._split, "crossover": self._crossover}
        return designs.get(self.experiment.design, self._switchback)(figure)

    @cached_property
    def switchback_cycles(self) -> list[switchback.Cycle]:
        return switchback.whole_cycles(self.panel, self.experiment, self.cycles)

    def _switchback(self, figure: str) -> Comparison:
        cycles, traffic = self.switchback_cycles, self.experiment.traffic
        values = switchback.daily_values(
            self.panel, figure, traffic if figure == "revenue" else None, self.cycles[0]
        )
        so_far = [switchback.contrast(values, cycles[:n]) for n in range(1, len(cycles) + 1)]
        looks = [
            Look(day=cycle.end, **dict(each.after_cycles(so_far[0])))
            for cycle, each in zip(cycles, so_far, strict=True)
        ]
        return Comparison(so_far[-1], looks, sum(len(c.control + c.treated) for c in cycles))

    def _split(self, figure: str) -> Comparison:
        before, looks = (
            self._before(figure, self.start, [_RECENT_DAYS, PRE_PERIOD_DAYS["split"]]),
            [],
        )
        for number, day in enumerate((day for day in self.panel.days if day >= self.start), 1):
            totals = self.panel.total(figure, self.start, (day - self.start).days + 1)
            whole = Contrast.split(totals, before, self.taking_part, self.experiment.share or 0)
            looks.append(Look(day=day, **dict(whole.on_day(number))))
        return Comparison(whole, looks, len(looks))

    def _crossover(self, figure: str) -> Comparison:
        block, washout = self.experiment.block_days, self.experiment.washout_days
        parts: list[Contrast] = []
        looks, members = [], self.taking_part
        for day, treated in zip(self.cycles, self._treated_first, strict=True):
            first, second = (
                self.panel.total(figure, day + timedelta(offset + washout), block - washout)[
                    members
                ]
                for offset in (0, block)
            )
            before = self._before(figure, day, [1, 7])[members]
            # Accounts that deliver nothing cannot tell the arms apart, whatever their order.
            active = (first != 0) | (second != 0) | before.any(1)
            active = active if active.any() else ~active
            parts.append(
                Contrast.cycle(
                    first[active], second[active], before[active], treated[members][active]
                )
            )
            whole = Contrast.joined(parts)
            looks.append(
                Look(day=day + timedelta(2 * block - 1), **dict(whole.after_cycles(parts[0])))
            )
        return Comparison(whole, looks, 2 * (block - washout) * len(parts))

    def _before(self, figure: str, day: date, windows: list[int]) -> Floats:
        columns = [self.panel.total(figure, day - timedelta(days), days) for days in windows]
        forecast = self.forecasts(day) if figure == "revenue" else None
        return np.column_stack(columns if forecast is None else [*columns, forecast])
