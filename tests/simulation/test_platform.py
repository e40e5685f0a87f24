import copy
from datetime import date

import numpy as np
import pandas as pd
import pytest

from acq_tasks.core.errors import InputError
from acq_tasks.simulation.auction_platform import new_platform
from acq_tasks.simulation.platform import Platform
from acq_tasks.simulation.recording import record_until
from acq_tasks.simulation.worlds import WORLDS


@pytest.mark.parametrize("world", [n for n, w in WORLDS.items() if w.appeal_spread is None])
def test_a_world_is_zero_heavy_and_pays_what_its_true_curves_say(world):
    platform, expected, days = Platform(WORLDS[world], 20_000, 1), 0, []
    for _ in range(5):
        demand = platform.expected_revenue(platform.quota)
        expected += platform.expected_spend(demand, np.arange(len(demand)))[0]
        days.append(
            platform.live_day().to_pandas().groupby("photo_id")[["revenue", "creatives"]].sum()
        )
    pairs = pd.concat(days)
    assert (pairs.revenue == 0).mean() > 0.9
    assert pairs.revenue.std() > 10 * pairs.revenue.mean()
    assert pairs.revenue.sum() == pytest.approx(expected, rel=0.1)
    assert pairs.creatives[pairs.revenue > 0].mean() > pairs.creatives.mean()
    assert len(days[-1].index.difference(days[0].index)) > 1000


def test_creatives_differ_as_in_real_logs_and_stopping_the_weakest_costs_least():
    platform = new_platform("creatives", 3_000, 1)
    quotas, rng = platform.quota.copy(), np.random.default_rng(0)
    platform.set_quotas(quotas)
    live, expected = pd.DataFrame(platform.creatives), platform.expected_revenue(quotas).sum()
    left = {}
    for name, order in {"weakest": live.appeal, "random": rng.random(len(live))}.items():
        twin = copy.deepcopy(platform)
        is_low = pd.Series(order).groupby(live.slot).rank(pct=True) <= 0.5
        twin.stop(live.id[is_low])
        left[name] = twin.expected_revenue(np.bincount(twin.creatives["slot"])).sum() / expected
    assert left["random"] == pytest.approx(0.5**0.3, abs=0.04)
    assert left["weakest"] > left["random"] + 0.08

    rows = platform.live_day().to_pandas()
    assert rows.revenue.sum() == pytest.approx(expected, rel=0.25)
    weaker = rows.groupby("photo_id").impressions.rank(pct=True, method="first") <= 0.5
    assert rows.impressions[weaker].sum() / rows.impressions.sum() == pytest.approx(0.2, abs=0.07)


def test_a_folder_of_other_files_never_becomes_a_simulated_log(tmp_path):
    (tmp_path / "2026-03-01.parquet").touch()
    with pytest.raises(InputError, match="left alone"):
        record_until(tmp_path, date(2026, 3, 2))
    assert len(list(tmp_path.iterdir())) == 1
