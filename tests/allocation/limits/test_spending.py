import numpy as np
import pyarrow as pa
import pytest

from acq_tasks.allocation.limits.bounds import LimitTable, pair_bounds
from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.allocation.limits.spending import FULL, Spending, apply_spending, within_limits
from acq_tasks.allocation.solver.values import Values
from acq_tasks.configuration.settings import AllocationSettings
from acq_tasks.core.curves import KNOTS, Curves

CURRENT = np.array([2, 2, 2], np.int32)
#: A creative earns 10, 1 and 10. The first two pairs share a campaign, and spend 22.
CURVES = Curves(KNOTS, np.outer([10, 1, 10], KNOTS).astype(np.float32))


def campaign(limit):
    return Spending(
        *map(
            np.array,
            ([0, 1], [0, 0], [1.0, 1.0], [limit] * 2, [22.0] * 2, [Limit.CAMPAIGN_BUDGET] * 2),
        )
    )


@pytest.mark.parametrize(
    ("room", "ceilings"), [(-5, [2, 2, 200]), (0, [2, 2, 200]), (35, [5, 2, 200])]
)
def test_the_money_left_goes_to_the_steepest_pair(room, ceilings):
    pairs = pa.table({"current_quota": CURRENT})
    bounds = pair_bounds(pairs, AllocationSettings(), 100_000, LimitTable([]), np.zeros(3, bool))
    apply_spending(
        Values.plain(CURVES)._replace(current=CURRENT), bounds, campaign((22 + room) / FULL)
    )
    assert bounds.ceiling.tolist() == ceilings
    assert bounds.ceiling_by.tolist() == [Limit.CAMPAIGN_BUDGET] * 2 + [Limit.MAX_QUOTA]


def test_no_campaign_is_predicted_to_spend_above_its_limit():
    assert within_limits(CURVES, CURRENT, campaign(11.0)).at(CURRENT).tolist() == [10, 1, 20]
