import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.logs import delivery_log, exported
from tests.support import ROOT

LOG = delivery_log(accounts=6)
IDS = ["account_id", "campaign_id", "unit_id", "photo_id", "creative_id"]


@pytest.fixture
def consume(project, server, monkeypatch):
    monkeypatch.setenv("ACQ_REDIS_URL", server.url)
    LOG.to_csv("log.csv", index=False)
    LOG[IDS].drop_duplicates().to_csv("inventory.csv", index=False)
    command = [sys.executable, ROOT / "examples/consumer.py", server.url, "inventory.csv"]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "client")}
    return lambda *flags: subprocess.check_output(
        [*command, *flags], env=environment, text=True
    ).strip()


def counts(rows):
    return rows.groupby(IDS[:-1]).creative_id.nunique().to_dict()


@pytest.mark.slow
def test_the_example_carries_out_the_plan_once_follows_a_rollback_and_shows_as_followed(
    acq, consume
):
    good = acq("run", "--budget", 100)
    assert consume() == f"Created {good['create']}, deactivated {good['deactivate']}."
    assert consume() == "Created 0, deactivated 0."
    acq("run", "--budget", 200)
    consume()
    assert len(pd.read_csv("inventory.csv")) == 200
    acq("rollback")
    consume()
    live, plan = pd.read_csv("inventory.csv"), exported(acq, "plan").query("quota > 0")
    assert counts(live) == plan.set_index(IDS[:-1]).quota.to_dict()
    served = live.assign(date="2026-03-17", revenue=30.0, impressions=1000, conversions=1)
    pd.concat([LOG, served]).to_csv("log.csv", index=False)
    assert acq("track")["days"][0]["followed"] == 1


def test_the_example_leaves_control_accounts_alone(acq, project, consume):
    project('experiment = { name = "trial", percent = 50 }')
    acq("run", "--budget", 100)
    control = exported(acq, "plan").query("arm == 'control'").account_id.unique()
    before = pd.read_csv("inventory.csv")
    extra = before[before.account_id.isin(control)].assign(
        creative_id=lambda r: r.creative_id + "b"
    )
    pd.concat([before, extra]).to_csv("inventory.csv", index=False)
    assert consume() != "Created 0, deactivated 0."
    after = pd.read_csv("inventory.csv")
    assert after.account_id.isin(control).sum() == 2 * len(extra) > 0


def test_the_example_stops_the_named_creatives_and_replaces_them_once(acq, project, consume):
    LOG.assign(
        revenue=LOG.revenue.mask(LOG.creative_id.str.endswith("x0"), 0),
        impressions=(~LOG.creative_id.str.endswith("x0")) * 1000,
    ).to_csv("log.csv", index=False)
    project("allocation.replace = true")
    summary, plan = acq("run"), exported(acq, "plan")
    assert (plan.create * plan.deactivate).any()
    acq("export", "--level", "deactivate", "--output", "named.csv")
    flags = "--deactivate", "named.csv"
    assert consume(*flags) == f"Created {summary['create']}, deactivated {summary['deactivate']}."
    assert consume(*flags) == "Created 0, deactivated 0."
    live = pd.read_csv("inventory.csv")
    assert not live.creative_id.isin(pd.read_csv("named.csv").creative_id).any()
    assert counts(live) == plan.query("quota > 0").set_index(IDS[:-1]).quota.to_dict()
