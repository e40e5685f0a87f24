"""Remove old artifacts, but nothing that a later quota or an experiment's result depends on."""

import re
from collections.abc import Collection
from datetime import date, timedelta

from acq_tasks.configuration.settings import Settings
from acq_tasks.experiment.arms import arms_are_drawn, is_same
from acq_tasks.experiment.designs import PRE_PERIOD_DAYS
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.publishing.version_store import version_day
from acq_tasks.runs import track
from acq_tasks.runs.decisions import DecisionLog
from acq_tasks.runs.run import stored_days
from acq_tasks.storage import open_storage

#: A day at the start of a name, or at the end of a cached query's
_DAY = re.compile(r"^\d{8}(?=-[0-9a-f]{8}$)|^\d{4}-\d\d-\d\d|\d{4}-\d\d-\d\d$")


def prune(settings: Settings, today: date, in_use: Collection[str]) -> None:
    """Remove all but the last ``retention_days`` days, the versions ``in_use``, and their log."""
    if settings.retention_days is None:
        return
    first = today - timedelta(min(settings.retention_days - 1, 10_000))
    training = timedelta(settings.features.training_days)
    # A rerun of today starts from the latest earlier model.
    model_day = [day for day in stored_days(settings) if day < today][-1:]
    days_in_use = {*map(version_day, in_use), *model_day}
    oldest_run = min([first, *days_in_use])
    # An experiment that starts tomorrow will read the weeks before it, too.
    oldest_read = oldest_run - timedelta(max(training.days + LOOKBACK, *PRE_PERIOD_DAYS.values()))

    decisions = DecisionLog(settings)
    # Training reads these versions' random assignments.
    learned_from = {
        version
        for version in decisions.published()
        if version_day(version) >= oldest_run - training
        and (decided := decisions.of(version))
        and decided.randomised
    }
    # The analysis reads the experiment's log, and its forecasts for the days when arms were drawn.
    analysed: set[str] = set()
    if (experiment := decisions.latest_experiment()) and experiment.start:
        for version in decisions.published() if experiment.design != "switchback" else ():
            decided, day = decisions.of(version), version_day(version)
            if (
                decided
                and is_same(decided.experiment, experiment)
                and arms_are_drawn(experiment, day)
            ):
                analysed.add(version)
        # Today's report still reads an experiment whose last day was yesterday.
        latest = (decisions.before(today + timedelta(ahead)) for ahead in (0, 1))
        if any(each and each.experiment for each in latest):
            before = timedelta(PRE_PERIOD_DAYS[experiment.design])
            oldest_read = min(oldest_read, experiment.start - before)

    storage = open_storage(settings)
    for folder, limit, spared in (
        ("days", first, set(map(str, days_in_use))),
        ("dry-runs", first, ()),
        ("versions", first, in_use),
        ("kept", first, {*in_use, *learned_from, *analysed}),
        ("track", first - timedelta(track.DAYS), ()),
        ("samples", first - training, ()),
        ("ingested/days", oldest_read, ()),
        ("ingested/sources", oldest_read, ()),
        ("ingested/inventory/snapshots", oldest_read, ()),
    ):
        for name in storage.names(settings.home / folder):
            dated = _DAY.search(name)
            if dated and date.fromisoformat(dated[0]) < limit and name not in spared:
                storage.remove(settings.home / folder / name)
