"""The configured experiment, with what the stored runs know of it."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import cache

from acq_tasks.configuration.settings import ExperimentSettings, Settings
from acq_tasks.core.arrays import Floats
from acq_tasks.core.errors import InputError
from acq_tasks.experiment.analysis import Analysis, analyse
from acq_tasks.experiment.designs import PRE_PERIOD_DAYS, Trial
from acq_tasks.experiment.panel import Panel
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.runs.run import Run, stored_days
from acq_tasks.runs.versions import served_run
from acq_tasks.storage.database import open_database, parquet

#: The log's days among so many before a day
Days = Callable[[date, int], Mapping[date, Partition]]


def measure(settings: Settings, read: Days, end: date, start: date | None = None) -> Analysis:
    """From ``start``, by default the experiment's first day, to the day before ``end``."""
    design, stored = settings.experiment, _stored_designs(settings)
    start = start or design.start or min(stored, default=None)
    if start is None:
        raise InputError("No stored run has this experiment. Give its first day with --start.")
    if end <= start:
        raise InputError(
            f"The log has no day of the experiment yet: it began on {start}. Wait for that day's "
            "log."
        )
    if design.design == "crossover" and design.start is None:
        design = design.model_copy(update={"start": start})
    panel = Panel.read(read(end, (end - start).days + PRE_PERIOD_DAYS))

    @cache
    def forecasts(day: date) -> Floats | None:
        if (served := served_run(settings, day)) is None or served.day != day:
            return None
        with open_database() as database:
            plans = parquet(served.files("plan_creatives", "pairs.parquet"))
            query = f"SELECT account_id, sum(predicted_current_revenue) FROM {plans} GROUP BY 1"
            return panel.aligned(database.sql(query).to_arrow_table())

    found = analyse(Trial(panel, design, start, forecasts))
    if other := [
        day for day, each in stored.items() if start <= day < end and _arms(each) != _arms(design)
    ]:
        found.warnings.append(
            f"The run for {other[-1]} treated {_arms(stored[other[-1]])}, not {_arms(design)}, "
            "which dilutes the effect. Give a later --start."
        )
    return found


def _arms(design: ExperimentSettings) -> str:
    blocks = f" in blocks of {design.block_days} days from {design.start}" * (
        design.design == "crossover"
    )
    return f"{100 * (design.share or 0):g}% of the accounts{blocks}"


def _stored_designs(settings: Settings) -> dict[date, ExperimentSettings]:
    designs = {}
    for day in stored_days(settings):
        run = Run(settings, day)
        design = run.terms.experiment if run.has_run("allocate_quotas") else None
        if design and design.name == settings.experiment.name:
            designs[day] = design
    return designs
