import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from acq_tasks.configuration import load_settings
from acq_tasks.model.networks.ubtm import CurveNetwork
from acq_tasks.model.records import Check
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs.run import Run
from acq_tasks.upgrades.models import open_model
from tests.logs import delivery_log
from tests.servers import webhook


@pytest.fixture
def run(acq):
    delivery_log(days=9, photos=10).to_csv("log.csv", index=False)
    Path("acq.toml").write_text('input.path = "log.csv"\nmodel.max_epochs = 2')
    return lambda day: acq("run", "--date", f"2026-03-{day}")


@pytest.mark.slow
def test_a_failed_model_gives_way_to_the_incumbent_or_the_no_model_curve(run, monkeypatch):
    assert run(18)["model"]["source"] == "new"
    monkeypatch.setattr(
        "acq_tasks.pipeline.model_choice.judge",
        lambda *_: [Check(name="calibrated", passed=False, detail="far off")],
    )
    with webhook() as (url, messages):
        monkeypatch.setenv("ACQ_AIRFLOW_WEBHOOK_URL", url)
        later = run(19)
    monkeypatch.delenv("ACQ_AIRFLOW_WEBHOOK_URL")
    assert [message["event"] for message in messages] == ["fallback", "publish"]
    assert later["model"] == {
        "model": "ubtm-sub",
        "source": "incumbent",
        "trained_for": "2026-03-18",
    }
    assert "The model of 2026-03-18 serves instead" in Path(later["report"]).read_text()
    assert json.loads(Path(".acq/days/2026-03-19/train_model/manifest.json").read_text())[
        "summary"
    ]["warm_start"]
    assert run(17)["model"]["source"] == "no-model"

    lost = Check(name="no worse than the incumbent", passed=False, detail="a little higher")
    monkeypatch.setattr("acq_tasks.pipeline.model_choice.judge", lambda *_: [lost])
    with webhook() as (url, messages):
        monkeypatch.setenv("ACQ_AIRFLOW_WEBHOOK_URL", url)
        routine = run(19)
    assert routine["model"]["source"] == "incumbent"
    assert "instead of" not in " ".join(routine["warnings"])
    assert "fallback" not in [message["event"] for message in messages]
    assert 'earlier model?</td><td class="whole">No<' in Path(routine["report"]).read_text()

    monkeypatch.setattr(
        "acq_tasks.pipeline.model_choice.open_model",
        lambda folder: replace(open_model(folder), level_factor=4),
    )
    assert run(19)["model"]["source"] == "no-model"


def test_quotas_that_never_vary_are_warned_of(run):
    assert "vary too little" in " ".join(run(18)["warnings"])


def test_a_nan_loss_publishes_nothing(run, acq, monkeypatch):
    monkeypatch.setattr(CurveNetwork, "penalty", lambda _: float("nan"))
    assert "NaN" in acq.fails("run")
    assert acq("status")["live_day"] is None


def test_a_backfilled_day_is_the_same_whether_or_not_an_earlier_one_has_run(run, tmp_path):
    def curves(home):
        cold = Run(load_settings(flags={"home": home}), date(2026, 3, 19), cold=True)
        run_stages(cold, stages_before("score_exploration"))
        return (cold.folder("score_quotas") / "curves.npy").read_bytes()

    assert run(18)["model"]["source"] == "new"
    assert curves(".acq") == curves(tmp_path / "empty")


def test_training_reports_its_progress_in_a_log_and_ignores_slurm(run, acq, monkeypatch):
    monkeypatch.setattr("acq_tasks.core.progress.LINE_SECONDS", 0)
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("SLURM_JOB_NAME", "nightly")
    code, _, said = acq.call("run")
    assert (code, "Training, epoch 2 of 3" in said) == (0, True)
