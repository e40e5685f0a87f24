"""What the home's latest switchback says of a launch: the share of a forecast that comes true."""

from datetime import date, timedelta

import numpy as np

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.records import Record
from acq_tasks.experiment.analysis import Analysis
from acq_tasks.experiment.arms import days_in
from acq_tasks.runs.decisions import DecisionLog
from acq_tasks.runs.run import Run
from acq_tasks.scoring.ranges import Z_90
from acq_tasks.storage import open_storage
from acq_tasks.storage.records import read_record

FILE = "launch.json"


class Launch(Record):
    without_backup = "delete it, and lose what the last switchback said of a launch"

    experiment: str
    end: date  #: The last day that was measured
    realised_share: float  #: The measured effect over the forecast for the treated days
    #: Its 90% range. None while the switchback is too short to give one.
    share_range: tuple[float, float] | None
    analysis: Analysis | None = None  #: The measurement itself. Format 3 lacks it.


def measured_launch(settings: Settings, analysis: Analysis) -> Launch | None:
    """Set a switchback's effect against its forecast. Return None if no gain was forecast."""
    days = (
        analysis.start + timedelta(at) for at in range((analysis.end - analysis.start).days + 1)
    )
    gains = [
        each.predicted_gain
        for day, (_, each) in DecisionLog(settings).served(days).items()
        if (design := each.experiment)
        and each.treated_share
        and each.predicted_gain is not None
        and days_in(design, day) % design.block_days >= design.washout_days
    ]
    revenue = analysis.figures["revenue"]
    if not gains or (forecast := float(np.mean(gains))) <= 0 or revenue.estimate is None:
        return None
    ends = None
    if revenue.high is not None:
        # From 95% to the 90% of every other forecast, as for a normal distribution.
        low, high = revenue.estimate + Z_90 / 1.96 * (
            np.array([revenue.low, revenue.high]) - revenue.estimate
        )
        ends = low / forecast, high / forecast
    share = revenue.estimate / forecast
    return Launch(
        experiment=analysis.name,
        end=analysis.end,
        realised_share=share,
        share_range=ends,
        analysis=analysis,
    )


def latest_launch(run: Run, measured: Launch | None) -> Launch | None:
    """Store what this run ``measured``, or else recall what an earlier day's did."""
    path, storage = run.settings.home / "identity" / FILE, open_storage(run.settings)
    stored = storage.load(path, Launch)
    if measured is None:
        return stored if stored and stored.end < run.day else None
    if not run.dry_run and (stored is None or stored.end <= measured.end):
        storage.save(path, measured, version=4)
    return measured


def launch_of(run: Run) -> Launch | None:
    """Return the launch estimate that the run's report used, or would recall if it has none."""
    if not run.has_run("write_report"):
        return latest_launch(run, None)
    return read_record(run.folder("write_report") / FILE, Launch)
