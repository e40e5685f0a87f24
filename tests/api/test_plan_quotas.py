import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from acq_tasks import plan_quotas
from acq_tasks.core.errors import InputError
from tests.logs import delivery_log, exported
from tests.support import ROOT

NOTEBOOK = """
import logging, pickle, random, threading
import numpy as np, pyarrow as pa, torch
from acq_tasks import plan_quotas
from tests.logs import delivery_log

def state():
    loggers = {"": logging.root, **logging.root.manager.loggerDict}
    return (
        {n: (l.level, l.handlers[:]) for n, l in loggers.items() if getattr(l, "level", 0)},
        threading.active_count(), torch.get_num_threads(), pa.cpu_count(),
        pickle.dumps([random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()]),
    )

log = delivery_log(accounts=8)
pa.set_cpu_count(7)
before = state()
assert plan_quotas(log).summary["model"]["source"] == "new"
assert state() == before
"""


def test_an_untidy_dataframe_gives_the_quotas_of_acq_run_and_leaves_no_file(
    acq, project, monkeypatch
):
    project("allocation.max_daily_change = 2")
    ran = acq("run", "--budget", 50)
    levels = {level: exported(acq, level) for level in ("pair", "unit", "curves")}
    log = delivery_log().astype({"photo_id": "category", "impressions": "Int64"})
    log["note"] = [1, "two"] * (len(log) // 2)
    log = log.set_index(pd.PeriodIndex(log.pop("date"), freq="D"))
    monkeypatch.setenv("ACQ_REDIS_URL", "not even a URL")
    files = set(Path().rglob("*"))

    settings = {"model": {"kind": "none"}, "allocation.max_daily_change": 2}
    plan = plan_quotas(log, budget=50, settings=settings)

    for found, expected in zip((plan.pairs, plan.units, plan.curves), levels.values(), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert plan.summary["predicted_revenue"] == ran["predicted_revenue"]
    assert set(Path().rglob("*")) == files


def test_a_curve_passes_through_its_pairs_predicted_revenue(acq, project):
    acq("run")
    pairs, curves = exported(acq), exported(acq, "curves")
    both = pairs.merge(curves, on=["account_id", "photo_id", "quota"], validate="1:1")
    assert len(both) == len(pairs)
    assert both.predicted_revenue_x.to_numpy() == pytest.approx(both.predicted_revenue_y, rel=1e-5)


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (delivery_log().drop(columns="revenue"), {}, "has no column for revenue"),
        (delivery_log(), {"day": "tomorrow"}, "is not a day"),
        (delivery_log(), {"budget": -1}, "allocation.budget"),
        (delivery_log(), {"settings": {"max_quota": 3}}, "Did you mean allocation.max_quota"),
        ([1, 2], {}, "Give a pandas DataFrame"),
    ],
)
def test_bad_input_is_named(log, options, message):
    with pytest.raises(InputError, match=message):
        plan_quotas(log, **options)


@pytest.mark.slow
def test_a_notebooks_logging_threads_and_random_state_are_left_alone():
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.slow
def test_the_worked_example_gives_videos_the_creatives(tmp_path):
    example = ROOT / "examples" / "plan_from_dataframe.py"
    printed = subprocess.check_output([sys.executable, example], cwd=tmp_path, text=True)
    quotas = {words[0]: words[-1] for words in map(str.split, printed.splitlines())}
    assert float(quotas["video"]) > 2 * float(quotas["image"])
