"""The report of ``acq evaluate``."""

from markupsafe import Markup

from acq_tasks.evaluation.records import Cut, Evaluation, Group, ModelRow
from acq_tasks.evaluation.verdict import (
    BACKTEST_NOTE,
    BACKTEST_RULES,
    REVENUE_NOTE,
    backtest_scope,
    backtest_table,
    gaps,
    verdict,
)
from acq_tasks.report import charts
from acq_tasks.report.pages import render


def render_evaluation(evaluation: Evaluation) -> str:
    deciles, quotas = evaluation.calibration.by_decile, evaluation.calibration.by_quota
    days = evaluation.allocation
    known = [k for k in ("auc", "pauc", "mse") if any(getattr(row, k) for row in evaluation.models)]
    ranked = known[:2]
    backtest = evaluation.backtest
    header, rows = backtest_table(backtest)
    return render(
        "evaluation.html",
        backtest=backtest,
        backtest_scope=backtest.cuts and backtest_scope(backtest),
        backtest_note=BACKTEST_NOTE,
        backtest_header=header,
        backtest_rows=rows,
        backtest_chart=backtest.cuts and _losses(backtest.cuts),
        simulated=evaluation.allocation[-1].basis == "true",
        revenue_note=REVENUE_NOTE,
        found=evaluation,
        verdict=verdict(evaluation),
        gaps=gaps(evaluation),
        model_charts=[_ranking(evaluation.models, "Model", key) for key in ranked],
        sweep_charts=[
            _ranking(evaluation.sensitivity, "Setting", key)
            for key in ranked
            if evaluation.sensitivity
        ],
        by_decile=_calibration(
            "Decile of predicted revenue", [str(row.group) for row in deciles], deciles
        ),
        by_quota=_calibration(
            "Quota (creatives), up to", [str(2**row.group) for row in quotas], quotas
        ),
        by_day=charts.bars(
            "Day",
            f"Revenue ({days[-1].basis})",
            [row.day[5:] for row in days],
            {
                label: [getattr(row, key) for row in days]
                for label, key in (("Rule", "rule_revenue"), ("ACQ", "acq_revenue"))
            },
        ),
    )


def _losses(cuts: list[Cut]) -> Markup:
    series = {}
    for rule, label in BACKTEST_RULES.items():
        losses = [getattr(cut, rule) for cut in cuts]
        series[label] = [100 * loss.low for loss in losses], [100 * loss.high for loss in losses]
    shares = [f"{cut.share:.0%}" for cut in cuts]
    return charts.ranges("Creatives cut", "Revenue lost, % (log scale)", shares, series)


def _ranking(rows: list[ModelRow], label: str, key: str) -> Markup:
    known = [row for row in rows if getattr(row, key) is not None]
    return charts.dots(
        label, key.upper(), [row.name for row in known], [getattr(row, key) for row in known]
    )


def _calibration(label: str, groups: list[str], rows: list[Group]) -> Markup:
    series = {
        key.capitalize(): [getattr(row, key) for row in rows] for key in ("observed", "predicted")
    }
    log = min(series["Predicted"]) > 0 and any(series["Observed"])
    return charts.bars(label, "Mean revenue" + " (log scale)" * log, groups, series, log)
