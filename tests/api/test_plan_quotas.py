import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

from acq_tasks import plan_quotas
from acq_tasks.api.frames import write_frame
from acq_tasks.core.errors import InputError
from tests.ingest.reading import assert_reads_as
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


def with_odd_columns(log):
    odd = {
        "band": pd.cut(log.revenue, 3),
        "wait": pd.to_timedelta(log.impressions),
        "root": log.revenue * 1j,
        "empty": [{}] * len(log),
        "raw": b"\xff",
        "thing": object(),
    }
    return log.assign(**odd).set_index([log.index % 3, "account_id"])


@pytest.mark.parametrize(
    "form",
    [
        lambda log: pl.from_pandas(log).cast({"photo_id": pl.Categorical}),
        lambda log: duckdb.from_df(log).project("*, INTERVAL 1 DAY AS wait, [1] AS tags"),
        lambda log: log.drop(columns="date").set_index(pd.to_datetime(log.date.to_numpy())),
        lambda log: log.assign(
            account_id=[float(id_) if at % 2 else id_ for at, id_ in enumerate(log.account_id)]
        ),
        with_odd_columns,
    ],
    ids=["polars", "duckdb", "unnamed dates", "floats among text", "odd columns"],
)
def test_a_table_of_any_kind_gives_its_rows(form, tmp_path):
    log = delivery_log(days=3)
    log["account_id"] = log.account_id.str[1:]
    write_frame(form(log), tmp_path / "log.parquet")
    assert_reads_as(tmp_path / "log.parquet", log)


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
        (delivery_log().groupby("date").agg({"revenue": ["sum"]}), {}, "have 2 levels"),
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
