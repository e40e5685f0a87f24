"""The run behind each version, kept so that it can be explained whatever reruns its day."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError, DamagedError, InputError
from acq_tasks.core.machine import shards_at_once
from acq_tasks.core.threads import each_of
from acq_tasks.publishing.history import History
from acq_tasks.publishing.version_store import VersionStore, version_day
from acq_tasks.runs.layout import MANIFEST
from acq_tasks.runs.run import Run, stored_run
from acq_tasks.runs.summaries import Manifest
from acq_tasks.storage import open_storage
from acq_tasks.storage.artifacts import damaged_files, link_file
from acq_tasks.storage.files import locked
from acq_tasks.storage.records import read_record, write_record

#: Large, and needed only to run a stage again
_NOT_KEPT = {
    "extract_features": ("audit.parquet", "candidates.parquet", "samples.parquet", "units.parquet")
}


def keep(run: Run, version: str, last_stage: str) -> None:
    """Link the files of ``last_stage`` and of those before it. Hold the run's lock."""
    kept, storage = replace(run, version=version), open_storage(run.settings)

    def link(source: tuple[Path, Manifest]) -> None:
        folder, whole = source
        files = {k: v for k, v in whole.files.items() if k not in _NOT_KEPT.get(whole.stage, ())}
        manifest, target = whole.model_copy(update={"files": files}), kept.root / folder.name
        storage.pull(target)
        with suppress(DamagedError):
            is_same = read_record(target / MANIFEST, Manifest) == manifest
            if is_same and not damaged_files(target, files):
                return
        with storage.storing(target, durable=True) as aside:
            for name in files:
                link_file(folder / name, aside / name)
            write_record(aside / MANIFEST, manifest, version=4)

    stages = (*run.manifests(last_stage)[0].inputs, last_stage)
    sources = [both for s in stages for both in zip(run.folders(s), run.manifests(s), strict=True)]
    with locked(kept.root / ".stage.lock"):
        each_of(link, sources, shards_at_once())


def keep_published(run: Run) -> None:
    """Keep the day's published run, if it is not kept yet, before a rerun replaces it."""
    with suppress(InputError, DamagedError):
        if run.has_run("publish_quotas") and (version := run.publication.version):
            last = "write_report" if run.has_run("write_report") else "publish_quotas"
            if not open_storage(run.settings).names(replace(run, version=version).root):
                run.checked_digests([*run.manifests(last)[0].inputs, last])
                keep(run, version, last)


def version_run(settings: Settings, version: str) -> Run:
    day = version_day(version)
    kept, latest = Run(settings, day, version=version), Run(settings, day)
    if kept.has_run("plan_creatives"):
        return kept
    VersionStore(settings).about(version)
    with suppress(InputError), latest.finished("publish_quotas"):
        if latest.publication.version == version:
            return latest
    raise RunGoneError(
        f"Version {version} still has its quotas, but not its curves, forecasts or report: the "
        f"run of {day} has been replaced, and no copy was kept. "
        f"`acq export --version {version} --level plan` still gives its plan."
    )


class RunGoneError(InputError):
    """Only the version's plan is left."""


def live_version(settings: Settings) -> str | None:
    """Ask Redis which version is live. If it is down or embedded, go by the history."""
    if settings.redis.url:
        from acq_tasks.publishing.operations import operating

        with suppress(AcqError), operating(settings, "reader") as operations:
            if live := operations.pointer().live:
                return live.name
    return next((event.live for event in History(settings).events()[::-1] if event.live), None)


def chosen_run(
    settings: Settings, day: date | None = None, version: str | None = None, dry_run: bool = False
) -> Run:
    """Return the run of the version, or else of the day, the live version or the latest day."""
    if dry_run and version:
        raise InputError("A dry run has no version. Leave out --version or --dry-run.")
    version = version or (None if day or dry_run else live_version(settings))
    return version_run(settings, version) if version else stored_run(settings, day, dry_run)


def version_of(run: Run) -> str | None:
    """Return the version that the run's plan was stored as, or None if it was not stored."""
    with suppress(InputError, DamagedError):
        if run.version is None:
            run.checked_digests([*run.manifests("publish_quotas")[0].inputs, "publish_quotas"])
        return run.version or run.publication.version
    return None


def served_versions(settings: Settings, days: Iterable[date]) -> dict[date, str]:
    """Return the version that was live at the end of each day, for the days that had one.

    A day that is published after it has ended is a replay: what happens before the next day is
    published then counts for that day, whatever the clock said.
    """
    changes, newest, replay = [], date.min, False
    for event in History(settings).events():
        if event.live:
            moment = datetime.fromisoformat(event.at).astimezone(settings.zone).date()
            if (day := version_day(event.live)) > newest:
                newest, replay = day, moment > day
            changes.append((newest if replay else max(newest, moment), event.live))
    served = {day: [name for since, name in changes if since <= day] for day in days}
    return {day: names[-1] for day, names in served.items() if names}


def served_run(settings: Settings, day: date, version: str | None = None) -> Run | None:
    """Return the run behind the quotas served on ``day``, if it is still stored."""
    version = version or served_versions(settings, [day]).get(day)
    with suppress(InputError):
        return version_run(settings, version) if version else None
    return None
