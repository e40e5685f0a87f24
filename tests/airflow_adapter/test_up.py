import json
import signal
import subprocess
import sys
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import psutil
import pytest

from acq_tasks.publishing.embedded import free_port
from tests.airflow_adapter.deployment import DAG, Api
from tests.servers import wait_for


def test_a_taken_port_is_reported(acq, server):
    assert f"Port {server.port} is taken" in acq.fails("up", "--port", server.port)


@pytest.mark.examples
def test_up_serves_on_loopback_backfills_across_daylight_saving_and_stops_on_ctrl_c(acq):
    Path("acq.toml").write_text('timezone = "America/New_York"')
    zone, command = (
        ZoneInfo("America/New_York"),
        [sys.executable, "-m", "acq_tasks", "up", "--demo", "--json"],
    )
    with psutil.Popen([*command, "--port", str(free_port())], stdout=subprocess.PIPE) as process:
        try:
            about = json.loads(process.stdout.readline())
            api = Api(about["url"], about["user"], about["password"])
            wait_for(lambda: api.get(DAG).is_success, 120, 1)
            overview = api.get("/acq/").text
            for words in (
                "Simulated.",
                "<h2>Paused</h2>",
                "<span>Measured gain</span><b>+",
                "Track record",
                "on for everyone changed",
                "a control day",
            ):
                assert words in overview
            assert "Simulated." in api.get("/acq/accounts").text
            assert "simulated" in acq.text("status")
            assert acq("status")["verdict"]["state"] == "paused"
            assert acq("experiment")["measures"] == "launch"
            assert len(acq("track")["days"]) == 12
            tracked = acq("track", "--input", Path(about["home"], "demo-market"))["days"]
            assert len(tracked) == 13
            assert min(day["followed"] for day in tracked if day["followed"] is not None) > 0.6
            for days in (
                [date(2025, 3, day) for day in (8, 9, 10)],
                [date(2025, 11, day) for day in (1, 2, 3)],
            ):
                planned = api.backfill(days[0], days[-1], zone, "/api/v2/backfills/dry_run")[
                    "backfills"
                ]
                assert [
                    datetime.fromisoformat(run["logical_date"]).astimezone(zone).date()
                    for run in planned
                ] == days
            family = process.children(recursive=True)
            listening = {
                each.laddr.ip
                for each in psutil.net_connections()
                if each.status == "LISTEN" and each.pid in {p.pid for p in family}
            }
            assert listening == {"127.0.0.1"}
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    wait_for(
        lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family), 10
    )
