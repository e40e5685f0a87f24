import re
from datetime import date

import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.pipeline.stages import BY_NAME
from acq_tasks.report import console
from acq_tasks.runs.run import Run
from acq_tasks.storage.files import locked
from tests.logs import delivery_log, exported

DAY = date(2026, 3, 17)


def overview(running=()):
    return console.render_overview(load_settings(), True, list(BY_NAME), running)


@pytest.mark.charts
def test_after_a_rollback_the_pages_show_the_live_version(acq, project):
    good, bad = (acq("run", "--budget", budget)["version"] for budget in (50, 150))
    acq("rollback")
    settings = load_settings()
    assert f"Version {good}." in overview()
    assert f'href="report?version={good}">Report' in overview()
    report = console.stored_report(settings, None, False, None)
    assert (good in report, bad in report, "live now" in report) == (True, False, True)
    assert "This version is not live" in console.stored_report(settings, DAY, False, None)
    assert good in console.render_search(settings, "a1")
    assert good in console.render_pair(settings, "a1", "p1")


def test_a_running_day_says_so(acq, project):
    acq("run")
    assert ">running<" not in overview()
    assert "no result from wait_for_data yet" in overview([date(2026, 3, 18)])
    with locked(Run(load_settings(), DAY).run_lock):
        assert ">running<" in overview()


def test_an_account_lists_all_its_pairs_in_order_and_an_exact_id_ranks_first(acq, project):
    delivery_log(accounts=2, photos=60).to_csv("log.csv", index=False)
    acq("run")
    settings, pairs = load_settings(), exported(acq).query("account_id == 'a1'")
    pages = [console.render_account(settings, "a1", "quota", page) for page in (1, 2)]
    expected = pairs.sort_values(["quota", "photo_id"], ascending=[False, True]).photo_id
    assert re.findall(r"photo=(\w+)", "".join(pages)) == list(expected)
    assert f"<b>{pairs.quota.sum()}</b>" in pages[0]
    assert re.findall(r"photo=(\w+)", console.render_search(settings, "p1"))[:2] == ["p1", "p1"]
