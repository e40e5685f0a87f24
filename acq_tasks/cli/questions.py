"""``acq explain``, ``acq whatif`` and ``acq diff``."""

from argparse import Namespace

from acq_tasks.cli.result import Result
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.core.numbers import plain_number
from acq_tasks.publishing.history import History
from acq_tasks.report.pages import amount, basis, change, count, named, span
from acq_tasks.report.text import facts, table
from acq_tasks.runs.forecast import NOTES, Forecast
from acq_tasks.runs.launch import launch_of
from acq_tasks.runs.questions import diff as differences
from acq_tasks.runs.questions.explain import CurvePoint, Explanation, OneDay
from acq_tasks.runs.questions.explain import explain as explain_pair
from acq_tasks.runs.questions.whatif import what_if
from acq_tasks.runs.versions import chosen_run, live_version


def explain(settings: Settings, arguments: Namespace) -> Result:
    with chosen_run(settings, arguments.date, arguments.version).finished() as run:
        found = explain_pair(run, arguments.account, arguments.photo)
    rows = [
        ("Why", found.reason),
        (
            "Predicted",
            f"revenue of {amount(found.predicted_revenue)} a day (90% range {_range(found)}), from "
            f"{amount(found.predicted_current_revenue)} at the current quota",
        ),
        *([("One day", _one_day(found.one_day))] if found.one_day else []),
        (
            "Bonus",
            f"{amount(found.bonus)} for exploration; it counts in the choice, not as revenue",
        ),
        ("Evidence", f"{found.evidence}. {NOTES[found.evidence]}"),
        ("Price", f"{plain_number(found.price)}"),
        ("Limit", found.limit or "none binds"),
    ]
    curve = table(
        ["quota", "predicted revenue", "90% range", "bonus"],
        [
            (
                f"{p.quota}{' *' * p.beyond_data}",
                amount(p.predicted_revenue),
                _range(p),
                amount(p.bonus),
            )
            for p in found.curve
        ],
    )
    beyond = f"\n  * Beyond the data: the log shows quotas up to {found.largest_quota_seen}."
    beyond *= found.curve[-1].beyond_data
    days = [(each.day, each.quota, amount(each.revenue)) for each in found.observed]
    observed = table(["observed", "quota", "revenue"], days) if days else ""
    title = (
        f"{arguments.account} / {arguments.photo}: quota {found.quota} for {run.day}, "
        f"from {found.current_quota} ({named(found.version)})"
    )
    return Result(found, f"{title}\n{facts(rows)}\n\n{curve}{beyond}\n\n{observed}".rstrip())


def _one_day(day: OneDay) -> str:
    return (
        f"at the current quota, it earns on {day.earning_chance:.0%} of days, and "
        f"{amount(day.revenue_low)} to {amount(day.revenue_high)} on nine days out of ten"
    )


def _range(point: CurvePoint | Explanation) -> str:
    return f"{amount(point.predicted_revenue_low)} to {amount(point.predicted_revenue_high)}"


def whatif(settings: Settings, arguments: Namespace) -> Result:
    with chosen_run(settings, arguments.date, arguments.version).finished() as run:
        found = what_if(run, Forecast.of(run, launch_of(run)), arguments.budgets or ())
    measured = found.points[0].launch_uplift is not None
    header = [
        "budget",
        "creatives",
        *["launch"] * measured,
        "platform's 90% range",
        "pairs' own gains",
        "pairs' revenue",
    ]
    rows = [
        (
            f"{point.budget:,}" + " (this run)" * (point.budget == found.budget),
            f"{point.creatives:,}",
            *[change(point.launch_uplift)] * measured,
            span(point),
            change(point.predicted_uplift),
            amount(point.predicted_revenue),
        )
        for point in found.points
    ]
    smallest = found.smallest_budget
    keeps = (
        "No budget keeps that within the limits."
        if smallest is None
        else f"The smallest budget that keeps that is {smallest:,}."
    )
    return Result(
        found,
        f"Predicted revenue by budget for {run.day} ({named(found.version)})\n"
        f"{table(header, rows)}\n"
        f"Today's {found.current_creatives:,} creatives are predicted to earn "
        f"{amount(found.predicted_current_revenue)}. {keeps}\n"
        f"Evidence: {basis(found.points[0], found.evidence, found.realised_share)}",
    )


def diff(settings: Settings, arguments: Namespace) -> Result:
    before, after = arguments.before, arguments.after or live_version(settings)
    if before is None:
        history = History(settings).events()[::-1]
        before = next((event.live for event in history if event.live not in (None, after)), None)
    if not (before and after):
        raise InputError(
            f"Fewer than two versions have been live in {settings.home}. Name two, or check --home."
        )
    found = differences.diff(settings, before, after)
    rows = [
        ("Pairs", f"{found.added_pairs:,} added, {found.removed_pairs:,} removed"),
        (
            "Creatives",
            f"{found.creatives_before:,} to {found.creatives_after:,} "
            f"(raises add {found.raised:,}, cuts remove {found.cut:,})",
        ),
    ]
    parts = [
        f"From {before} to {after}, {found.changed_pairs:,} of {found.pairs:,} pairs change.\n"
        + facts(rows)
    ]
    if found.changed_pairs:
        moves = [
            (m.account_id, m.photo_id, count(m.before), count(m.after)) for m in found.largest_moves
        ]
        accounts = [dict(each).values() for each in found.accounts[: differences.SHOWN]]
        parts += [
            "Largest moves\n" + table(["account", "photo", "before", "after"], moves),
            f"The most changed of {len(found.accounts):,} accounts (--json has all)\n"
            + table(["account", "changed pairs", "before", "after"], map(list, accounts)),
        ]
    return Result(found, "\n\n".join(parts))
