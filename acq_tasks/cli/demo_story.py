"""The history behind ``acq up --demo``: a simulated market that has been following ACQ's quotas.

It runs under its own rule for two weeks, lives through a switchback, and then launches ACQ. Each
start continues it up to yesterday, so that a scheduled run finds its data.
"""

from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from acq_tasks.configuration.settings import (
    ExperimentSettings,
    InputSettings,
    ModelSettings,
    Settings,
)
from acq_tasks.core.arrays import Ints
from acq_tasks.core.progress import log, quiet, track
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.runs.questions.export import run_tables
from acq_tasks.runs.run import Run, stored_days
from acq_tasks.runs.simulated import holds_simulated
from acq_tasks.simulation.platform import Platform, write_day
from acq_tasks.simulation.recording import start_recording

_LOG = "demo-market"
_PAIRS, _RULE_DAYS, _SWITCHBACK_DAYS = 3_000, 14, 12
_SWITCHBACK = ExperimentSettings(
    name="demo", design="switchback", block_days=1, traffic="impressions"
)


def demo_settings(settings: Settings) -> Settings:
    """Return defaults, with a home and a Redis that the demo shares with no other runs."""
    home = settings.home
    is_own = (home / _LOG).is_dir() and holds_simulated(settings)
    is_deployed = settings.artifacts_url or settings.redis.url or settings.redis.connection
    if not is_own and (is_deployed or stored_days(settings)):
        home = home / "demo-up"
    return Settings(
        home=home,
        timezone=settings.timezone,
        input=InputSettings(path=home / _LOG),
        model=ModelSettings(max_epochs=5),
    )


def live_until(settings: Settings, today: date) -> None:
    """Simulate, and run ACQ for, each day before ``today`` that the log lacks."""
    folder = settings.home / _LOG
    first = today - timedelta(_RULE_DAYS + _SWITCHBACK_DAYS + 1)
    platform = start_recording(folder, "auctions", _PAIRS, first)
    days = [platform.day + timedelta(at) for at in range((today - platform.day).days)]
    log.info("Simulating a market of %s pairs that follows ACQ's quotas", f"{_PAIRS:,}")
    for at, day in enumerate(track(days, "Simulated day")):
        if (path := folder / f"{day}.parquet").exists():
            platform.live_day(_logged_quotas(platform, path))
        elif at < _RULE_DAYS or (today - day).days > _SWITCHBACK_DAYS + 1:
            write_day(platform, folder)
        else:
            is_testing = at < _RULE_DAYS + _SWITCHBACK_DAYS
            run = Run(
                settings.model_copy(update={"experiment": _SWITCHBACK} if is_testing else {}), day
            )
            with quiet():
                run_stages(run)
            plan = pa.concat_tables(run_tables(run, "pair"))
            is_control = is_testing and next(run_tables(run, "plan"))["arm"][0].as_py() == "control"
            write_day(platform, folder, None if is_control else _following(platform, plan))


def _logged_quotas(platform: Platform, path: Path) -> Ints:
    counts = pq.read_table(path).group_by("photo_id").aggregate([("creatives", "sum")])
    return _following(platform, counts.rename_columns({"creatives_sum": "quota"}))


def _following(platform: Platform, plan: pa.Table) -> Ints:
    """Return the platform's quotas under the plan. A photo that is new today keeps the rule's."""
    slots, quotas = platform.slots(plan["photo_id"].combine_chunks()), platform.quota.copy()
    quotas[slots[slots >= 0]] = plan["quota"].to_numpy()[slots >= 0]
    return quotas
