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


def _between(
    name: str,
    column: str,
    low: float | None,
    high: float | None,
    severity: Literal["fail", "warn"],
    advice: str,
) -> Rule:
    expectation = gx.ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high)
    return Rule(name, column, severity, advice, expectation)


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
            "Several rows have the same date and ids but other numbers. Remove the outdated ones; "
            "or map the column that tells them apart (unit_id, or input.breakdown); or set "
            'input.repeated_rows = "sum".',
        ),
    ]


def day_rules(last_day: date, settings: ValidationSettings) -> list[Rule]:
    """For a frame of one row, which compares the latest day with those before it."""
    partial = "If the export is partial, complete it."
    unusual = "Check that the export is complete and in the same units."
    return [
        Rule(
            "the log is fresh",
            "date",
            "fail",
            "Add the day before the run's.",
            gx.ExpectColumnValuesToBeInSet(column="date", value_set=[str(last_day)]),
        ),
        _between(
            "the latest day is not nearly empty",
            "pairs_to_usual",
            settings.min_volume_ratio,
            None,
            "fail",
            f"{partial} If the drop is real, lower validation.min_volume_ratio.",
        ),
        _between(
            "the latest day is not mostly refunds",
            "negative_revenue_share",
            0,
            settings.max_negative_share,
            "fail",
            "Check the sign of revenue, or raise validation.max_negative_share.",
        ),
        _between("the number of pairs is as usual", "pairs_to_recent", 0.5, 2, "warn", partial),
        _between("revenue is as usual", "revenue_to_recent", 1 / 3, 3, "warn", unusual),
        _between("the share of zeros is as usual", "zero_share_surprise", -1, 1, "warn", unusual),
        _between(
            "the latest day has revenue",
            "earning_pairs_to_usual",
            0.02,
            None,
            "fail" if settings.min_volume_ratio else "warn",
            "The revenue column looks empty. If the drop is real, set "
            "validation.min_volume_ratio = 0.",
        ),
        _between(
            "no day is missing",
            "missing_days",
            0,
            0,
            "warn",
            "Features use the days that are there.",
        ),
        _between(
            "the log includes creatives without traffic",
            "idle_row_share",
            0.02,
            None,
            "warn",
            "It looks filtered to creatives that were delivered, so quotas may be undercounted "
            "and zeros missing. Set input.inventory to a list of the live creatives.",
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
