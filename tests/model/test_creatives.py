"""The shares and the worth of fresh creatives, against a simulated platform's truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from acq_tasks.runs.creatives import creative_model, ranked_creatives
from acq_tasks.simulation.creative_platform import CreativePlatform
from acq_tasks.simulation.platform import write_log
from acq_tasks.simulation.worlds import WORLDS
from tests.logs import run_until


def scored(folder, **changes):
    platform = CreativePlatform(replace(WORLDS["creatives"], **changes), 2000, seed=11)
    write_log(platform, folder / "log", 8)
    settings = {"model": {"kind": "none"}}
    run = run_until("score_exploration", folder / "home", folder / "log", platform.day, **settings)
    live = ranked_creatives(run, 0).to_pandas().astype({"creative_id": int})
    truth = pd.DataFrame(platform.creatives).rename(columns={"id": "creative_id", "age": "days"})
    return creative_model(run), live.merge(truth)


def test_shares_are_nearer_the_truth_than_equal_shares_or_shares_of_revenue(tmp_path, shared_work):
    learned, live = scored(tmp_path)
    live["strength"] = live.appeal * (1 - WORLDS["creatives"].tiring) ** live.days
    live = live[live.groupby("pair").daily_revenue.transform("sum") > 0].assign(equal=1)
    shares = live[["strength", "share", "equal", "daily_revenue"]]
    shares = shares / shares.groupby(live.pair).transform("sum")
    error = shares.sub(shares.strength, axis=0).abs().mean()
    assert error.share < 0.6 * min(error.equal, error.daily_revenue)
    assert learned.first_day_yield == pytest.approx(0.4, abs=0.12)
    assert learned.inequality > 0.2
    assert learned.fresh_worth > 1.1  # The live ones have tired.


def test_equal_creatives_get_equal_shares_and_no_slow_start(tmp_path, shared_work):
    learned, live = scored(tmp_path, appeal_spread=0, tiring=0, first_day_yield=1)
    worth = live.share * live.groupby("pair").share.transform("size")
    assert np.quantile(np.abs(worth - 1), 0.99) < 0.2
    assert learned.inequality < 0.02
    assert learned.first_day_yield > 0.85
    assert learned.fresh_worth == pytest.approx(1, abs=0.1)
