import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

from acq_tasks import UBTMRegressor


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
