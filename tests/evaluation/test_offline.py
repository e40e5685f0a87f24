from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.slow
@pytest.mark.charts
def test_evaluate_uses_the_truth_only_where_it_is_known(acq):
    acq("simulate", "--output", "log", "--pairs", 1500, "--days", 10)
    Path("acq.toml").write_text('input.path = "log"\nmodel.max_epochs = 1')
    found = acq("evaluate", "--models", "no-model,shape-only,dnn-sub", "--sweep")
    assert [row["name"] for row in found["models"]] == ["no-model", "shape-only", "dnn-sub"]
    assert found["models"][0]["mse"] != found["models"][1]["mse"]
    assert len({row["auc"] for row in found["sensitivity"]}) == 9
    assert all(
        row["basis"] == "true" and row["acq_creatives"] == row["rule_creatives"]
        for row in found["allocation"]
    )
    assert Path(found["report"]).read_text().count("<svg") == 7
    for file in Path("log").glob("*.parquet"):
        pd.read_parquet(file).eval("revenue = 2 * revenue").to_parquet(file)
    assert "with predicted revenue" in acq.text("evaluate", "--models", "no-model")
