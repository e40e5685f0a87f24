import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from acq_tasks.configuration.settings import ModelSettings, Settings
from acq_tasks.evaluation.comparison import Contest
from acq_tasks.evaluation.models import MODELS
from acq_tasks.evaluation.offline import like_for_like
from acq_tasks.model.deviance import tweedie_deviance
from acq_tasks.model.fitting import fit_network
from acq_tasks.model.gate import judge
from acq_tasks.model.networks.tree import RevenueTree, fit_leaves
from acq_tasks.runs import artifacts
from acq_tasks.simulation.platform import Platform, write_log
from acq_tasks.simulation.truth import Truth
from acq_tasks.simulation.worlds import WORLDS
from tests.logs import run_until

#: Three epochs leave most networks near the no-model curve's AUC of 0.967 on this world. This floor
#: only catches one that has gone astray.
AUC_FLOOR = 0.95


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder, platform = tmp_path_factory.mktemp("world"), Platform(WORLDS["calibrated"], 2500, 4)
    write_log(platform, folder / "log", 12)
    run = run_until("validate_data", folder, folder / "log", platform.day)
    candidates = artifacts.candidates(run, 0)
    return run, Contest.of(artifacts.samples(run)), candidates, Truth(platform, candidates)


@pytest.fixture(scope="module")
def default_model(world):
    return world[1].fit(ModelSettings())


@pytest.mark.parametrize("name", [name for name in MODELS if name != "shape-only"])
def test_every_model_learns_and_can_drive_the_allocation(name, world):
    _, contest, candidates, truth = world
    model, settings = contest.naive, ModelSettings(**MODELS[name], max_epochs=3)
    if settings.kind != "none":
        model, epochs = fit_network(contest.split, contest.shaped, settings)
    curves, quotas = like_for_like(model, candidates, Settings())
    slow_to_start = {"cread": 0.91, "paper": 0.86}  # After three epochs
    assert contest.measure(contest.predict(model)).auc > slow_to_start.get(name, AUC_FLOOR)
    if settings.kind != "none":
        assert model.network
        assert contest.predict(model).mean.tolist() != contest.predict(contest.shaped).mean.tolist()
        assert min(epochs.validation_losses[1:]) < epochs.validation_losses[0]
    assert quotas.sum() <= truth.budget
    slopes, slack = (
        np.diff(curves.values) / np.diff(curves.knots),
        1e-5 * np.abs(curves.values).max(1)[:, None],
    )
    if name[-3:] in ("mon", "sub", "smo", "per"):
        assert (slopes >= -slack).all()
    if name[-3:] in ("sub", "smo", "per"):
        assert (np.diff(slopes) <= slack).all()


def test_the_default_model_is_calibrated_and_beats_the_curves_without_a_network(
    world, default_model
):
    _, contest, candidates, truth = world
    assert contest.measure(contest.predict(default_model)).positive_ratio == pytest.approx(
        1, abs=0.15
    )

    def gain(model):
        quotas = like_for_like(model, candidates, Settings(allocation={"max_growth": 200}))[1]
        return truth.outcome(quotas).gain_captured

    def deviance(model):
        revenue = contest.test["revenue"].to_numpy()
        return tweedie_deviance(revenue, contest.predict(model).mean).mean()

    baselines = contest.naive, contest.shaped
    assert gain(default_model) > max(0.9, *map(gain, baselines)) + 0.005
    assert deviance(default_model) < 0.98 * min(map(deviance, baselines))


def test_a_checkpoint_scores_the_same_in_a_new_process(world, default_model, tmp_path):
    default_model.save(tmp_path)
    script = (
        "import sys, pathlib, numpy, pyarrow.parquet as pq\n"
        "from acq_tasks.model.revenue_model import RevenueModel\n"
        "model = RevenueModel.load(pathlib.Path())\n"
        "numpy.save('curves', model.score(pq.read_table(sys.argv[1])).curves.values)"
    )
    table = world[0].folder("extract_features") / "candidates.parquet"
    subprocess.run([sys.executable, "-c", script, table], cwd=tmp_path, check=True)
    assert (np.load(tmp_path / "curves.npy") == default_model.score(world[2]).curves.values).all()


@pytest.mark.slow
def test_cents_instead_of_dollars_change_revenue_by_under_one_percent(
    world, default_model, tmp_path
):
    run, _, candidates, truth = world
    cents = run_until(
        "validate_data", tmp_path, run.settings.input.path, run.day, input={"revenue_scale": 100}
    )
    model = Contest.of(artifacts.samples(cents)).fit(ModelSettings())
    in_dollars = truth.revenue(like_for_like(default_model, candidates, Settings())[1])
    assert truth.revenue(
        like_for_like(model, artifacts.candidates(cents, 0), Settings())[1]
    ) == pytest.approx(in_dollars, rel=0.01)


@pytest.mark.slow
def test_two_cpu_processes_train_one_model(world):
    contest = world[1]
    model = contest.fit(ModelSettings(devices=2, accelerator="cpu", max_epochs=3))
    auc, naive_auc = (contest.measure(contest.predict(each)).auc for each in (model, contest.naive))
    assert auc > naive_auc
    assert model.network.level.weight.abs().sum() > 0


@pytest.mark.parametrize(
    ("factor", "failed"),
    [
        (1, set()),
        (float("nan"), {"finite"}),
        (4, {"calibrated", "no worse than the naive forecast", "no worse than the incumbent"}),
    ],
)
def test_the_gate_stops_broken_models(factor, failed, world, default_model):
    contest, new = (
        world[1],
        replace(default_model, level_factor=default_model.level_factor * factor),
    )
    checks = judge(new, contest.naive, default_model, contest.split.holdout)
    assert {check.name for check in checks if not check.passed} == failed


def test_the_tree_multiplies_its_branches():
    tree = RevenueTree([0.0, 2.0], [0.0, 1.0, 5.0])
    leaves = tree.leaf_log_probabilities(torch.logit(torch.tensor([[0.2, 0.75]])))
    assert leaves.exp()[0].tolist() == pytest.approx([0.8, 0.05, 0.15])
    assert float(tree.deviation(leaves)) == pytest.approx((0.05 + 0.15 * 25 - 0.8**2) ** 0.5)
    assert float(tree.path_loss(leaves, torch.tensor([2.0]))) == pytest.approx(-np.log(0.05))


def test_tied_revenue_leaves_no_leaf_empty():
    revenue = np.array([0.0] * 90 + [5.0] * 9 + [20.0])
    assert fit_leaves(revenue, np.ones(100), 16, midpoints=False) == ([0, 5], [0, 5, 20])
