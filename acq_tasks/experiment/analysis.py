"""Read an experiment's result from the logs that followed its start."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pyarrow as pa
from scipy.stats import binomtest

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.experiment.arms import is_treated
from acq_tasks.experiment.inference import Effect, estimate_effect
from acq_tasks.ingest.store.partition import Partition
from acq_tasks.storage.database import open_database, parquet

#: The paper's five. Each is summed over the days; active means that it earned on the day.
FIGURES = ("revenue", "creatives", "active_creatives", "photos", "active_photos")
PRE_PERIOD_DAYS = 14
_RECENT_DAYS = 3
_SAMPLE_RATIO_ALARM = 0.001


class Figure(Effect):
    treatment: float  #: Mean total of an account
    control: float


class Arms(Record):
    treatment: int
    control: int


class SampleRatio(Record):
    p_value: float
    passed: bool


class Analysis(Record):
    name: str
    percent: float | None
    start: str
    end: str
    days: int
    pre_period_days: int
    accounts: Arms
    sample_ratio: SampleRatio
    figures: dict[str, Figure]
    warnings: list[str]


def analyse(
    partitions: Mapping[date, Partition], start: date, experiment: ExperimentSettings
) -> Analysis:
    accounts, share = _account_totals(partitions, start), (experiment.percent or 0) / 100
    treated = is_treated(accounts["account_id"].combine_chunks(), experiment)
    sizes = {"treatment": int(treated.sum()), "control": int((~treated).sum())}
    if min(sizes.values()) < 2:
        raise InputError(
            f"The treatment has {sizes['treatment']} account(s) and the control "
            f"{sizes['control']}, "
            "so they cannot be compared. Set experiment.percent nearer to 50, or add accounts."
        )
    days, figures = sorted(partitions), {}
    for name in FIGURES:
        during, *before = (
            accounts[f"{name}_{period}"].to_numpy() for period in ("during", "early", "late")
        )
        effect = estimate_effect(during, np.column_stack(before), treated, share)
        means = {"treatment": during[treated].mean(), "control": during[~treated].mean()}
        figures[name] = Figure(**means, **dict(effect))
    ratio_p = float(binomtest(sizes["treatment"], len(treated), share).pvalue)
    warnings = []
    if ratio_p < _SAMPLE_RATIO_ALARM:
        warnings.append(
            f"{treated.mean():.1%} of the accounts are in the treatment, not {share:.0%}. Do not "
            "trust these figures: check that the log has both arms' accounts."
        )
    if days[0] >= start:
        warnings.append(
            f"The log has no days before {start}, so the intervals are wider than need be."
        )
    return Analysis(
        name=experiment.name,
        percent=experiment.percent,
        start=str(start),
        end=str(days[-1]),
        days=sum(day >= start for day in days),
        pre_period_days=sum(day < start for day in days),
        accounts=Arms(**sizes),
        sample_ratio=SampleRatio(p_value=ratio_p, passed=ratio_p >= _SAMPLE_RATIO_ALARM),
        figures=figures,
        warnings=warnings,
    )


def _account_totals(partitions: Mapping[date, Partition], start: date) -> pa.Table:
    """Each figure for each account: during the test, and early and late in the pre-period."""
    periods = ("during", "early", "late")
    sums = ", ".join(
        f"coalesce(sum({name}) FILTER (period = '{period}'), 0)::DOUBLE AS {name}_{period}"
        for name in FIGURES
        for period in periods
    )
    days = []
    with open_database() as database:
        for day, partition in partitions.items():
            period = periods[0 if day >= start else 1 + ((start - day).days <= _RECENT_DAYS)]
            # Without creative ids, all creatives of a row that earned count as active.
            by_id = database.sql(f"FROM {parquet(partition.creatives)} LIMIT 1").fetchall()
            active = "count(*)" if by_id else "sum(creatives)"
            days.append(f"""
                SELECT '{period}' AS period, * FROM (
                    SELECT account_id, sum(revenue) AS revenue, sum(creatives) AS creatives,
                           count(*) FILTER (creatives > 0) AS photos,
                           count(*) FILTER (revenue > 0) AS active_photos
                    FROM {parquet(partition.pairs)} GROUP BY 1)
                LEFT JOIN (
                    SELECT account_id, {active} AS active_creatives
                    FROM {parquet(partition.creatives if by_id else partition.units)}
                    WHERE revenue > 0 GROUP BY 1) USING (account_id)""")
        return database.sql(
            f"SELECT account_id, {sums} FROM ({' UNION ALL '.join(days)}) GROUP BY 1 ORDER BY 1"
        ).to_arrow_table()
