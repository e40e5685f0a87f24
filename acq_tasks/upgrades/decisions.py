"""Formats 1 and 2 stored no decisions, so they are inferred from the runs that are left.

The first version that is published after an upgrade stores them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.publishing.records import Baseline, Decisions, PlanTotals
from acq_tasks.storage.tables import read_table


@dataclass(frozen=True)
class OlderVersion:
    day: date
    plan: PlanTotals
    default_budget: int | None  #: None if its run was given a budget
    experiment: ExperimentSettings | None
    plan_files: list[Path]

    @cached_property
    def treated_share(self) -> float:
        """The treated accounts' share of the creatives that were live before this version."""
        rows = pa.concat_tables(read_table(f, ["current_quota", "arm"]) for f in self.plan_files)
        treated = rows.filter(pc.field("arm") == "treatment")["current_quota"].to_numpy().sum()
        return float(treated / max(self.plan.current_creatives, 1))


def inferred_decisions(versions: Sequence[OlderVersion]) -> Decisions:
    """Infer the decisions of the last of ``versions``, which are in the order of publication."""
    last = versions[-1]
    baseline = Baseline(
        day=str(last.day),
        creatives=last.plan.current_creatives
        if last.default_budget is None
        else last.default_budget,
        pairs=last.plan.pairs,
        peak_pairs=last.plan.pairs,
    )
    if (experiment := last.experiment) is None:
        return Decisions(baseline=baseline, randomised=True)
    same_name = [v for v in versions if v.experiment and v.experiment.name == experiment.name]
    start = experiment.start or same_name[0].day
    *_, first_with_these_arms = takewhile(lambda v: v.experiment == experiment, versions[::-1])
    return Decisions(
        baseline=baseline,
        experiment=experiment.model_copy(update={"start": start}),
        treated_share=first_with_these_arms.treated_share,
        randomised=True,  # It may be, so retention treats it as such.
    )
