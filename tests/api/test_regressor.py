import signal
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

from acq_tasks import UBTMRegressor
from acq_tasks.model.networks.training import Training


@pytest.mark.slow
def test_scikit_learns_own_checks_pass():
    results = check_estimator(UBTMRegressor(max_epochs=4, learning_rate=0.01), on_fail=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


def test_labels_and_blanks_predict_the_chance_and_the_mean():
    rng, rows = np.random.default_rng(0), 4000
    table = pd.DataFrame({"kind": rng.choice(["rare", "often"], rows), "size": rng.random(rows)})
    table.loc[::7, "size"] = np.nan
    target = (rng.random(rows) < np.where(table.kind == "rare", 0.05, 0.4)) * rng.gamma(2, 50, rows)
    model = UBTMRegressor(max_epochs=8).fit(table, target)
    asked = pd.DataFrame({"kind": ["rare", "often", "unseen"], "size": [0.5, np.nan, 0.5]})
    assert model.predict_nonzero(asked)[:2] == pytest.approx([0.05, 0.4], abs=0.06)
    rare, often, unseen = model.predict(asked)
    assert rare < unseen < often == pytest.approx(40, rel=0.3)
    with pytest.raises(ValueError, match="zero or positive"):
        model.fit(table, target - 1)


def test_decimals_are_numbers_and_float_categories_are_labels():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"price": rng.random(200), "tier": pd.Categorical([0.5, 1.0] * 100)})
    table.loc[::9, "price"] = np.nan
    exact = table.assign(price=[None if np.isnan(x) else Decimal(x) for x in table.price])
    model = UBTMRegressor(max_epochs=1).fit(exact, rng.gamma(2, 1, 200))
    assert model.label_columns_ == [1]
    assert model.predict(exact).tolist() == model.predict(table).tolist()


def test_a_sigterm_during_fit_is_no_success(monkeypatch):
    monkeypatch.setattr(Training, "on_train_start", lambda _: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit) as stopped:
        UBTMRegressor(max_epochs=1).fit(np.arange(50.0)[:, None], np.arange(50.0))
    assert stopped.value.code == 143
