from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acq_tasks.simulation.platform import Platform, write_day, write_log
from acq_tasks.simulation.worlds import WORLDS
from tests.logs import exported


@pytest.mark.slow
def test_an_experiment_is_run_and_read_from_the_later_logs(acq):
    platform = Platform(WORLDS["calibrated"], 5000, 2)
    write_log(platform, Path("log"), 4)
    Path("acq.toml").write_text(
        'input.path = "log"\nmodel.kind = "none"\nexperiment.percent = 50\nallocation.max_quota = 2'
    )
    acq("run")
    assert "no day of the experiment yet" in acq.fails("experiment")
    plan = exported(acq, "plan").query("arm == 'treatment'")
    for _ in range(3):
        quotas = np.where(
            np.isin([f"a{at}" for at in platform.account], plan.account_id), 2, platform.quota
        )
        write_day(platform, Path("log"), quotas)
    found = acq("experiment")
    assert (found["start"], found["days"], found["pre_period_days"]) == ("2020-01-05", 3, 4)
    assert found["sample_ratio"]["passed"]
    assert found["figures"]["creatives"]["high"] < -0.4
    assert found["figures"]["photos"]["estimate"] == pytest.approx(0, abs=1e-6)
    for file in Path("log").glob("*.parquet"):
        rows = pd.read_parquet(file)
        rows[rows.account_id.isin(plan.account_id) | rows.account_id.str.endswith("1")].to_parquet(
            file
        )
    assert "sample-ratio check failed" in acq.text("experiment")
