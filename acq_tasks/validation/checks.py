"""Run the suites, and put their results in plain words."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from acq_tasks.configuration.settings import ValidationSettings
from acq_tasks.validation.results import Result
from acq_tasks.validation.suites import Rule, day_rules, delivery_rules, feature_rules

_SAMPLE_ROWS = 3
_CONTEXT = (
    "date",
    "account_id",
    "unit_id",
    "photo_id",
    "creative_id",
    "creatives",
    "pairs",
    "revenue",
)


def validate_log(
    deliveries: pd.DataFrame,
    latest: pd.DataFrame,
    features: pd.DataFrame,
    last_day: date,
    settings: ValidationSettings,
    candidate_days: int,
) -> list[Result]:
    """Run each suite on its frame from ``frames``."""
    return validate(
        {
            "delivery rows": (deliveries, delivery_rules()),
            "latest day": (latest, day_rules(last_day, settings)),
            "features": (features, feature_rules(candidate_days)),
        }
    )


def validate(frames: dict[str, tuple[pd.DataFrame, Sequence[Rule]]]) -> list[Result]:
    """Run the suites. ``frames`` has each one's frame and rules, by its name."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("acq")
    results = []
    for name, (frame, rules) in frames.items():
        definition = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
        for at, rule in enumerate(rules):
            rule.expectation.meta = {"rule": at}
        suite = gx.ExpectationSuite(name, expectations=[rule.expectation for rule in rules])
        outcomes: Any = definition.get_batch({"dataframe": frame}).validate(
            suite, result_format="SUMMARY"
        )
        by_rule = {each.expectation_config.meta["rule"]: each for each in outcomes.results}
        for at, rule in enumerate(rules):
            rows = by_rule[at].result.get("partial_unexpected_index_list") or []
            samples = [_describe(frame.loc[row], rule.column) for row in rows[:_SAMPLE_ROWS]]
            finding = ""
            if rule.finding and len(rows):
                finding = rule.finding.format(
                    value=frame.loc[rows[0], rule.column], **frame.loc[rows[0]]
                )
                samples = samples if len(frame) > 1 or "file" in frame else []
            results.append(
                Result(
                    suite=name,
                    name=rule.name,
                    column=rule.column,
                    status="pass" if by_rule[at].success else rule.severity,
                    advice=rule.advice,
                    samples=samples,
                    finding=finding,
                )
            )
    return results


def _describe(row: pd.Series, column: str) -> str:
    names = [name for name in _CONTEXT if name != column and name in row and pd.notna(row[name])]
    shown = (column, *names)
    if column == "versions":  # Its numbers are sums over the rows that disagree.
        shown = tuple(name for name in names if name not in ("creatives", "revenue"))
    cells = ", ".join(
        f"{name}={row[name]:.6g}"
        if isinstance(row[name], float)
        else f"{name}={str(row[name])[:60]}"
        for name in shown
    )
    return f"{row['file']}, line {row['line']}: {cells}" if "file" in row else cells
