from datetime import timedelta

import pandas as pd
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.evaluation.backtest import backtest
from acq_tasks.pipeline.runner import trial_run
from tests.logs import FIRST, counted_log
from tests.planning.test_creatives import steady_log
from tests.support import public_data


def backtest_of(rows):
    rows.to_csv("log.csv", index=False)
    with trial_run(load_settings(), None) as run:
        return backtest(run)


#: Two photos of five creatives, which earn 1000 a day in all.
CREATIVES = [
    *(("big", "u", f"b{n}", earned) for n, earned in enumerate([500, 250, 100, 40, 10])),
    *(("small", "u", f"s{n}", earned) for n, earned in enumerate([40, 30, 20, 9, 1])),
]


def test_losses_are_what_the_named_creatives_went_on_to_earn(project):
    result = backtest_of(steady_log(CREATIVES, days=6))
    assert (result.days, result.creatives, result.revenue) == (["2026-03-14"], 10, 3000)
    assert [cut.stopped for cut in result.cuts] == [1, 2, 3]
    lowest = [cut.lowest_earners for cut in result.cuts]
    assert [loss.high for loss in lowest] == pytest.approx([0.001, 0.010, 0.020])
    assert lowest[0].low == pytest.approx(0.1 * (1 - 0.99 ** (1 / 3)))
    assert result.cuts[2].acq == lowest[2]
    assert result.cuts[2].random.high == pytest.approx(0.3, abs=0.1)


def test_a_plan_does_not_see_the_days_on_which_it_is_judged(project):
    rows = steady_log(CREATIVES, days=6)
    wakes_up = (rows.creative_id == "s4") & (rows.date >= str(FIRST + timedelta(3)))
    rows.loc[wakes_up, ["revenue", "impressions"]] = 1001, 100_100
    assert backtest_of(rows).cuts[0].acq.high == pytest.approx(1001 / 2000)


def test_a_log_that_cannot_test_cuts_says_why(project):
    assert "does not name them" in backtest_of(counted_log()).verdict
    short = backtest_of(steady_log(CREATIVES, days=5))
    assert (short.cuts, "6 usable days" in short.verdict) == ([], True)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("meta_week", marks=pytest.mark.slow),
        pytest.param("kakao_weeks", marks=pytest.mark.long),
    ],
)
def test_cuts_on_real_logs_lose_no_more_than_the_lowest_earners(name, acq):
    folder = public_data(name)
    given = ["--config", folder / "acq.toml"] if (folder / "acq.toml").exists() else []
    flags = "--input", folder, "--home", "home", "--models", "no-model", "--output", "report.html"
    result = acq("evaluate", *given, *flags)["backtest"]
    losses = pd.json_normalize(result["cuts"]).sum()
    for end in ("low", "high"):
        assert losses[f"acq.{end}"] <= losses[f"lowest_earners.{end}"]
    assert "less than stopping the lowest earners" in result["verdict"]
