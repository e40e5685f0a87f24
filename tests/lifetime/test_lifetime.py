import pytest

from tests import sharing
from tests.lifetime.deployment import Twins
from tests.lifetime.machine import ACTIONS, Lifetime


@pytest.mark.long
def test_the_promises_hold_through_every_action(tmp_path, shared_work, monkeypatch):
    sharing.skip_chart_layout(monkeypatch)
    with Twins(tmp_path) as twins:
        lifetime = Lifetime(twins, seed=0)
        lifetime.live_round()
    assert set(lifetime.done) == {each.__name__ for each in ACTIONS}
