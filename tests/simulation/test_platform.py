import numpy as np
import pandas as pd
import pytest

from acq_tasks.simulation.platform import Platform
from acq_tasks.simulation.worlds import WORLDS


@pytest.mark.parametrize("world", WORLDS)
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
