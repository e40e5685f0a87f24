"""Is ACQ healthy? The one verdict that `acq status` and the page open with."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

from croniter import croniter

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError
from acq_tasks.core.records import Record
from acq_tasks.publishing.guard import objections_in
from acq_tasks.publishing.history import History
from acq_tasks.publishing.records import Event
from acq_tasks.publishing.writer.pointer import Version
from acq_tasks.runs.outcome import Outcome, is_backfill, latest_outcome

State = Literal["fine", "late", "paused", "failed", "held", "rolled back"]


class Finding(Record):
    state: State
    cause: str
    cure: str


class Verdict(Finding):
    also: list[str]  #: The causes of the other findings, and the track record's warnings


@dataclass(frozen=True)
class DagState:
    """What Airflow says of the DAG, as far as it can be asked."""

    paused: bool | None = None
    #: Of its latest run. Airflow also sees a task that was killed before it could record one.
    failure: Outcome | None = None


def verdict(settings: Settings, live: Version | None, problem: str, dag: DagState) -> Verdict:
    """Return the gravest finding. ``problem`` is what is wrong with Redis, with its cure."""
    events: list[Event] = []
    outcome = None
    try:
        events, outcome = History(settings).events(), latest_outcome(settings)
    except AcqError as error:
        problem = problem or str(error)
    outcome = max(filter(None, (outcome, dag.failure)), key=lambda each: each.at, default=None)
    schedule = _schedule(settings, live, dag)
    findings = [
        Finding(state="failed", cause=problem, cure="") if problem else None,
        _failure(outcome, live, events),
        _stopped(events, outcome),
        _paused(settings) if dag.paused else None,
        # Redis's problem already says why nothing is live.
        schedule if schedule.state == "late" and (live or not problem) else None,
    ]
    first, *others = [each for each in findings if each] or [schedule]
    if live and not problem and first.state != "fine":
        cure = f"{first.cure} Meanwhile, the quotas that are live for {live.day} keep serving."
        first = first.model_copy(update={"cure": cure})
    warnings = outcome.warnings if outcome else []
    return Verdict(**dict(first), also=[each.cause for each in others] + warnings)


def _failure(
    outcome: Outcome | None, live: Version | None, events: Sequence[Event]
) -> Finding | None:
    if not (outcome and outcome.failed_in) or is_backfill(outcome.day, live.name if live else None):
        return None
    for event in events:
        is_mended = _is_after(event, outcome) and event.action in ("publish", "release")
        # A held version fails its task, only so that someone notices.
        if is_mended or (event.action == "hold" and event.reason in outcome.message):
            return None
    which, flag = (f" for {outcome.day}", f" --date {outcome.day}") if outcome.day else ("", "")
    run = "A rerun" if live and live.day == str(outcome.day) else "The run"
    return Finding(
        state="failed",
        cause=f"{run}{which} failed in {outcome.failed_in}. "
        + (outcome.message or "Only its log says why."),
        cure=f"Once that is fixed, run the day again: in Airflow, or with `acq run{flag}`.",
    )


def _stopped(events: Sequence[Event], outcome: Outcome | None) -> Finding | None:
    """Report a hold or a rollback, until a later run or a release has settled what is live."""
    last = next((event for event in reversed(events) if event.action != "restore"), None)
    if last is None:
        return None
    if outcome and last.live and outcome.version == last.live and not _is_after(last, outcome):
        return None
    if last.action == "hold":
        return Finding(
            state="held",
            cause=f"The guard held version {last.version}: {objections_in(last.reason)}.",
            cure="If the move is right, release it, on the page or with `acq release`. If not, "
            "correct the log or the settings, and run the day again.",
        )
    if last.action == "rollback":
        return Finding(
            state="rolled back",
            cause=f"Version {last.version} was rolled back by {last.actor}.",
            cure="Correct what was wrong with it, and run the day again. `acq release` undoes the "
            "rollback.",
        )
    return None


def _is_after(event: Event, outcome: Outcome) -> bool:
    return datetime.fromisoformat(event.at) > outcome.at


def _paused(settings: Settings) -> Finding:
    return Finding(
        state="paused",
        cause=f"The DAG {settings.airflow.dag_id} is paused, so it makes no new quotas.",
        cure="Unpause it in Airflow.",
    )


def _schedule(settings: Settings, live: Version | None, dag: DagState) -> Finding:
    """Quotas are late once the next day's run has had all its time to wait for the log."""
    airflow = settings.airflow
    if live is None:
        return Finding(
            state="late",
            cause=nothing_live(settings),
            cure=f"Run `acq run`, `acq demo` or the DAG {airflow.dag_id}. If Redis was emptied, "
            "run `acq restore`.",
        )
    day_end = datetime.combine(date.fromisoformat(live.day), time.max, settings.zone)
    start = croniter(airflow.schedule, day_end.replace(microsecond=0)).get_next(datetime)
    due = start + timedelta(hours=max(airflow.wait_hours, 1))
    when = f"{due:%Y-%m-%d %H:%M %Z}"
    if datetime.now(UTC) <= due:
        cause = f"The quotas for {live.day} are live, and the next are due by {when}."
        return Finding(state="fine", cause=cause, cure="")
    if datetime.fromisoformat(live.published_at) > due:
        cure = (
            "Even these were published after that, as when the log is a sample, the demo's, or "
            "no longer updated. Run ACQ on a log that reaches yesterday."
        )
    else:
        cure = (
            f"Check that the log has arrived, and that the DAG {airflow.dag_id} is running"
            f"{' and not paused' * (dag.paused is None)}. Without Airflow, run `acq run`."
        )
    cause = f"The live quotas are for {live.day}. Newer ones were due by {when}."
    return Finding(state="late", cause=cause, cure=cure)


def nothing_live(settings: Settings) -> str:
    return f"No version is live in {'this Redis' if settings.redis.url else settings.home}."
