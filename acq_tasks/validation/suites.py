"""What must hold, and what is only unusual, as Great Expectations suites."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import great_expectations.expectations as gx

from acq_tasks.configuration.settings import ValidationSettings
from acq_tasks.core.columns import METRICS
from acq_tasks.core.curves import MAX_QUOTA
from acq_tasks.features.windows import WINDOWS

_LARGEST = 1e15
_MOST_CREATIVES = 1e9


@dataclass(frozen=True)
class Rule:
    name: str
    column: str
    severity: Literal["fail", "warn"]
    advice: str
    expectation: Any
    finding: str = ""  #: Formatted with the first row that fails; ``value`` is this column's


def _between(
    name: str,
    column: str,
    low: float | None,
    high: float | None,
    severity: Literal["fail", "warn"],
    advice: str,
    finding: str = "",
) -> Rule:
    expectation = gx.ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high)
    return Rule(name, column, severity, advice, expectation, finding)


def _present(name: str, column: str, advice: str) -> Rule:
    return Rule(name, column, "fail", advice, gx.ExpectColumnValuesToNotBeNull(column=column))


def delivery_rules() -> list[Rule]:
    correct = "Correct these rows in the export."
    rules = [_present(f"{key} is present", key, correct) for key in ("account_id", "photo_id")]
    for metric in METRICS:
        # A range check passes over NaN, so each needs both.
        rules.append(_present(f"{metric} is not NaN", metric, correct))
        rules.append(_between(f"{metric} is finite", metric, -_LARGEST, _LARGEST, "fail", correct))
    refunds = "They are taken as corrections; a pair's day never counts below zero."
    rules += [
        _between(f"{m} is not negative", m, 0, None, "warn", refunds)
        for m in ("revenue", "conversions")
    ]
    return [
        *rules,
        _between("impressions are not negative", "impressions", 0, None, "fail", correct),
        _between("creatives is a possible count", "creatives", 0, _MOST_CREATIVES, "fail", correct),
        _between("creatives is a whole number", "creatives_fraction", 0, 0, "fail", correct),
        _between(
            "no duplicate rows disagree",
            "versions",
            1,
            1,
            "fail",
            "If they are different ads, export the column Ad ID, or map the one that tells them "
            "apart (unit_id, or input.breakdown). If one is outdated, remove it. To add them up, "
            "set "
            'input.repeated_rows = "sum".',
            "{value} rows have the same date and ids, but other numbers.",
        ),
    ]


def day_rules(last_day: date, settings: ValidationSettings) -> list[Rule]:
    """List the rules for the one-row frame that compares the latest day with those before it."""
    leave_out = (
        f"If the day is unfinished, leave it out with --date {last_day}, or export it again."
    )
    unusual = "Check that the export is complete and in the same units."
    least, real = (
        settings.min_volume_ratio,
        "If the drop is real, lower validation.min_volume_ratio.",
    )
    return [
        Rule(
            "the log is fresh",
            "date",
            "fail",
            "Add the day before the run's.",
            gx.ExpectColumnValuesToBeInSet(column="date", value_set=[str(last_day)]),
            "The log ends on {date}.",
        ),
        _between(
            "the latest day is not nearly empty",
            "pairs_to_usual",
            least,
            None,
            "fail",
            f"{leave_out} {real}",
            "{date} has only {value:.0%} of the usual pairs.",
        ),
        _between(
            "the latest day is finished",
            "delivered_share",
            least,
            None,
            "fail",
            f"{leave_out} {real}",
            "{date} has only {value:.0%} of the usual revenue, in most of its large pairs too.",
        ),
        _between(
            "the latest day is not mostly refunds",
            "negative_revenue_share",
            0,
            settings.max_negative_share,
            "fail",
            "Check the sign of revenue, or raise validation.max_negative_share.",
            "{value:.0%} of the amounts of {date} are negative.",
        ),
        _between(
            "the number of pairs is as usual",
            "pairs_to_recent",
            0.5,
            2,
            "warn",
            unusual,
            "{date} has {value:.0%} of the usual pairs.",
        ),
        _between(
            "revenue is as usual",
            "revenue_to_recent",
            1 / 3,
            3,
            "warn",
            unusual,
            "{date} has {value:.0%} of the usual revenue.",
        ),
        _between(
            "the share of zeros is as usual",
            "zero_share_surprise",
            -1,
            1,
            "warn",
            unusual,
            "{earning_share:.0%} of the pairs earned on {date}, against a usual "
            "{usual_earning_share:.0%}.",
        ),
        _between(
            "the latest day has revenue",
            "earning_pairs_to_usual",
            0.02,
            None,
            "fail" if least else "warn",
            f"The revenue column looks empty. {leave_out} If the drop is real, set "
            "validation.min_volume_ratio = 0.",
            "{earning_pairs:,.0f} pair(s) earned on {date}.",
        ),
        _between(
            "no day is missing",
            "missing_days",
            0,
            0,
            "warn",
            "Features use the days that are there.",
            "The log lacks {value:.0f} day(s) between its first and its last.",
        ),
        _between(
            "idle creatives are listed too",
            "traffic_row_share",
            None,
            0.98,
            "warn",
            "The log looks filtered to creatives that were delivered, so quotas may be "
            "undercounted and zeros missing. Set input.inventory to a list of the live creatives.",
            "{value:.0%} of the rows had traffic.",
        ),
    ]


def feature_rules(candidate_days: int) -> list[Rule]:
    rerun = "Check these pairs' rows in the log, then rerun from wait_for_data."
    widest = [f"{metric}_{WINDOWS[-1]}" for metric in METRICS]
    unique = gx.ExpectCompoundColumnsToBeUnique(column_list=["account_id", "photo_id"])
    return [
        Rule(
            "there are candidates",
            "photo_id",
            "fail",
            rerun,
            gx.ExpectTableRowCountToBeBetween(min_value=1),
        ),
        Rule("each pair is a candidate once", "photo_id", "fail", rerun, unique),
        *(_present(f"{name} is not NaN", name, rerun) for name in widest),
        *(
            _between(f"{name} is in range", name, 0, 100 * _LARGEST, "fail", rerun)
            for name in widest
        ),
        _between(
            "candidates were seen recently", "days_since_seen", 1, candidate_days, "fail", rerun
        ),
        _between(
            "current quotas are within ACQ's range",
            "current_quota",
            None,
            MAX_QUOTA,
            "warn",
            f"ACQ gives a pair at most {MAX_QUOTA} creatives.",
        ),
    ]
