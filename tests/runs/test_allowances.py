import numpy as np
import pandas as pd
import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.ingest.store.log import Log
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs.run import Run
from tests.logs import counted_log, follow


@pytest.mark.slow
@pytest.mark.parametrize("omit_idle", [False, True])
def test_the_default_budget_does_not_drift_in_thirty_followed_days(
    omit_idle, acq, project, server, monkeypatch
):
    counted_log(accounts=6).to_csv("log.csv", index=False)
    project("features.training_days = 2", f'redis.url = "{server.url}"')
    monkeypatch.setattr("acq_tasks.pipeline.steps.validate_data.validate", lambda _: [])
    settings, rng, budgets, ended = load_settings(), np.random.default_rng(0), [], set()

    def next_day(rows):
        """One photo ends, and another is uploaded with five creatives."""
        rows = rows[~(rows.account_id + rows.photo_id).isin(ended)]
        gone = rows.sample(random_state=rng)
        ended.add((gone.account_id + gone.photo_id).item())
        rows = pd.concat(
            [rows.drop(gone.index), gone.assign(photo_id=f"n{len(ended)}", creatives=5)]
        )
        idle = rng.binomial(rows.creatives - 1, 0.3 * omit_idle)
        return rows.assign(creatives=rows.creatives - idle)

    for _ in range(30):
        run = Run(settings, Log(settings).next_day())
        run_stages(run, stages_before("write_report"))
        budgets.append(run.allocation.budget)
        follow(acq, next_day)
    assert set(budgets) == {120}


def test_quotas_that_were_not_followed_leave_the_default_to_the_log(acq, project):
    counted_log(accounts=6).to_csv("log.csv", index=False)
    acq("run")
    follow(acq, lambda rows: rows.assign(creatives=rows.current_quota + 1))
    assert acq("run")["budget"] == 150
