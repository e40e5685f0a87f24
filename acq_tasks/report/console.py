"""The ACQ page in Airflow's UI: what is live, the history, and each pair's quota."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError, InputError
from acq_tasks.publishing.access import reading
from acq_tasks.publishing.operations import operating
from acq_tasks.publishing.shelf import Shelf
from acq_tasks.publishing.writer.pointer import Pointer
from acq_tasks.report import charts
from acq_tasks.report.pages import render
from acq_tasks.report.pair_chart import pair_chart
from acq_tasks.report.results import results_sections
from acq_tasks.report.run_report import budget_section
from acq_tasks.runs.overview import Overview, stored_overview
from acq_tasks.runs.questions.explain import explain
from acq_tasks.runs.results import Results
from acq_tasks.runs.run import Run, stored_days
from acq_tasks.runs.versions import chosen_run
from acq_tasks.storage.database import open_database, parquet
from acq_tasks.storage.mirror import Mirror

_DAYS_SHOWN, _EVENTS_SHOWN, _MATCHES_SHOWN = 30, 15, 50


def render_overview(settings: Settings, may_change: bool, stages: Sequence[str]) -> str:
    pointer, stopped, problem = Pointer(None, None, {}, {}), {}, ""
    try:
        with operating(settings, "page") as operations:
            pointer, stopped = operations.pointer(), operations.releasable()
    except AcqError as error:
        problem = str(error)
    days = {
        day: _day_row(Run(settings, day), stages)
        for day in stored_days(settings)[::-1][:_DAYS_SHOWN]
    }
    latest = None
    with suppress(AcqError), chosen_run(settings).finished() as run:
        latest = {
            "model": run.training,
            "checks": run.expectations,
            "budget": budget_section(run),
        }
    # The latest report has seen the most of the log, even if its own version was withdrawn.
    reported = [day for day, row in days.items() if isinstance(row, Overview)]
    results = Results.stored(Run(settings, reported[0])) if reported else None
    planned = [row for row in days.values() if isinstance(row, Overview)][:14][::-1]
    series = {
        "At current quotas": [row.predicted_current_revenue for row in planned],
        "At ACQ's": [row.predicted_revenue for row in planned],
    }
    return render(
        "overview.html",
        query="",
        dag_id=settings.airflow.dag_id,
        problem=problem,
        pointer=pointer,
        age=pointer.live and pointer.live.age_hours(settings.zone),
        stopped=stopped,
        may_change=may_change,
        days=days,
        dry_runs=sorted(Mirror(settings).names(settings.home / "dry-runs"))[::-1][:5],
        trend=planned
        and charts.bars("Day", "Predicted revenue a day", [row.day[5:] for row in planned], series),
        latest=latest,
        results=results,
        sections=results and results_sections(results),
        events=Shelf(settings).history()[::-1][:_EVENTS_SHOWN],
    )


def render_search(settings: Settings, query: str) -> str:
    with chosen_run(settings).finished() as run, open_database() as database:
        matches = database.sql(
            f"""FROM {parquet(run.files("plan_creatives", "pairs.parquet"))}
                WHERE contains(lower(account_id), lower($1)) OR contains(lower(photo_id), lower($1))
                ORDER BY $1 IN (account_id, photo_id) DESC, predicted_revenue DESC, account_id,
                    photo_id
                LIMIT {_MATCHES_SHOWN}""",
            params=[query.strip()],
        ).to_arrow_table()
    return render(
        "search.html", query=query, day=run.day, pairs=matches.to_pylist(), limit=_MATCHES_SHOWN
    )


def render_pair(settings: Settings, account: str, photo: str) -> str:
    with chosen_run(settings).finished() as run:
        pair = explain(run, account, photo)
    live = None
    with suppress(AcqError), reading(settings) as client:
        live = client.get(account, photo)
    return render("pair.html", query="", pair=pair, live=live, curve=pair_chart(pair))


def stored_report(settings: Settings, day: date, dry_run: bool) -> str:
    run = Run(settings, day, dry_run)
    run.fetch("write_report")
    try:
        return run.report.read_text(encoding="utf-8")
    except FileNotFoundError:
        raise InputError(f"{day} has no report. Run the day through write_report.") from None


def render_problem(text: str) -> str:
    return render("console.html", query="", problem=text)


def _day_row(run: Run, stages: Sequence[str]) -> Overview | str:
    """The day's figures, or the first stage that has no result."""
    with suppress(AcqError):
        return stored_overview(run)
    return next((stage for stage in stages if not run.has_run(stage)), stages[-1])
