from pathlib import Path

import pytest

from acq_tasks.simulation.recording import DEMO_DAY


@pytest.mark.slow
@pytest.mark.parametrize("first_format", [False, True])
def test_a_rollback_never_leads_from_real_quotas_to_simulated_ones(acq, project, first_format):
    acq("simulate", "--pairs", 200, "--days", 21, "--output", ".acq/demo-log")
    simulated = acq("run", "--input", ".acq/demo-log")
    assert simulated["day"] == str(DEMO_DAY)
    if first_format:
        Path(".acq/identity/kind.json").unlink()
    acq("run", "--dry-run")
    assert acq("status")["version"] == simulated["version"]
    real = acq("run")["version"]
    acq.fails("rollback")
    assert (acq("status")["version"], acq("status")["previous_version"]) == (real, None)
    assert acq("restore", "--home", ".acq/demo")["version"] == simulated["version"]
    assert "another --home" in acq.fails("run", "--input", ".acq/demo-log")


def test_a_first_format_home_goes_on_with_its_simulated_log_and_is_never_moved(acq, project):
    acq("simulate", "--pairs", 200, "--days", 5, "--output", "simulated")
    acq("run", "--input", "simulated")
    Path(".acq/identity/kind.json").unlink()
    version = acq("run", "--input", "simulated", "--budget", 500)["version"]
    acq("run")
    assert acq("status")["previous_version"] == version
