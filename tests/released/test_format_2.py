"""A home of format 2 goes on, in the middle of its crossover."""

from datetime import date

import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.runs import artifacts
from acq_tasks.runs.instruments import with_instruments
from acq_tasks.runs.run import Run
from tests.logs import exported
from tests.released.frozen import FORMAT_2


@pytest.fixture(autouse=True)
def frozen(acq, server, redis, monkeypatch):
    FORMAT_2.unpack(redis)
    monkeypatch.setenv("ACQ_REDIS_URL", server.url)


def test_the_next_day_keeps_the_model_the_budget_and_the_random_assignments(acq):
    summary, run = acq("run"), Run(load_settings(), date(2026, 3, 24))
    assert (summary["day"], summary["live"], run.training.warm_start) == ("2026-03-24", True, True)
    assert summary["budget"] == FORMAT_2.answers["whatif --date 2026-03-20"]["budget"]
    samples = with_instruments(run, artifacts.samples(run)).to_pandas()
    assert {str(day) for day in samples.day[samples.instrument != 0]} == {
        f"2026-03-{day}" for day in (20, 21, 22)
    }
    assert set(exported(acq, "plan").arm) == {"control", "treatment"}
    assert acq("experiment")["start"] == "2026-03-20"
