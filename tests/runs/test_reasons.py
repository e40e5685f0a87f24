import pytest

from acq_tasks.allocation.limits.causes import Limit
from acq_tasks.runs.questions.reasons import Margin


@pytest.mark.parametrize(
    ("quota", "last", "limit", "said"),
    [
        (8, 3, Limit.MAX_GROWTH, "up from 4, because more should pay off on it. It gets no more, "),
        (8, 3, Limit.UNIT_BUDGET, "It gets no more, because its ad group has no money left"),
        (1, 0.5, Limit.MIN_QUOTA, "worth more on other photos. It loses no more, because that is"),
        # Here the limit itself makes the move.
        (8, 0.5, Limit.MIN_QUOTA, "up from 4, because that is the fewest allowed"),
        (2, 3, Limit.MAX_QUOTA, "down from 4, because that is the most allowed"),
        (2, 0.5, Limit.UNIT_BUDGET, "down from 4, because its ad group has no money left"),
        (6, 3, Limit.NUDGE, "up from 4, because it was drawn"),
    ],
)
def test_a_limit_is_the_reason_for_a_move_only_if_it_forced_it(quota, last, limit, said):
    margin = Margin(quota, 4, last, following=last, price=1, creative_cost=0, expected=last)
    assert said in margin.reason(limit)
