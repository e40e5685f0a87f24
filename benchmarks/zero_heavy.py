"""AUC on two public zero-heavy tables, with the same networks and training as the pipeline."""

import argparse
from pathlib import Path

import lightgbm as lgb
import numpy as np
import pandas as pd
import torch

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS
from acq_tasks.evaluation.metrics import auc
from acq_tasks.model.encoder import Encoder, Inputs
from acq_tasks.model.networks.backbone import Batch
from acq_tasks.model.networks.factory import as_batch, build_network, draw_blueprint, infer
from acq_tasks.model.networks.shapes import KnotShape
from acq_tasks.model.networks.training import train
from benchmarks.tables import print_table, spread

#: The target, and the columns that would give it away.
TABLES = {
    "motor_claims": ("ClaimAmount", ["ClaimOcc", "ClaimNb"]),
    "email_spend": ("spend", ["visit", "conversion"]),
}
NETWORKS = ("ubtm", "dnn", "ziln", "cread")
#: These tables have no past days to learn a shape from.
TERMS = KnotShape(1, "sub").terms(np.log1p(KNOTS)[None])


def load(path: Path, target: str, leaks: list[str]) -> tuple[Floats, Floats, Floats]:
    """Standardised features, the target in units of its mean, and a stand-in for the quota."""
    table = pd.read_csv(path).drop(columns=leaks, errors="ignore")
    revenue = table.pop(target).to_numpy(float)
    quota = (
        np.ceil(12 * table["Exposure"].to_numpy()) if "Exposure" in table else np.ones(len(table))
    )
    for name in table.select_dtypes("number"):
        table[name] = np.log(table[name] + 0.01 * table[name].mean())
    dense = pd.get_dummies(table).to_numpy(np.float32)
    return (dense - dense.mean(0)) / np.maximum(dense.std(0), 0.3), revenue / revenue.mean(), quota


def scores(dense: Floats, revenue: Floats, quota: Floats, seed: int) -> dict[str, float | None]:
    """Train on 60%, stop early on 20%, and test on 20%."""
    order = np.random.default_rng(seed).permutation(len(revenue))
    parts = np.split(order, [int(0.6 * len(order)), int(0.8 * len(order))])

    def batch(rows: Ints) -> Batch:
        ones = np.ones(len(rows))
        inputs = Inputs(dense[rows], np.zeros((len(rows), 0), np.int64), ones, ones * quota.mean())
        return as_batch(inputs, np.tile(TERMS, (len(rows), 1)), quota[rows], revenue[rows], ones)

    (training, holdout, test), predicted = map(batch, parts), {}
    for kind in NETWORKS:
        settings, encoder = (
            ModelSettings(kind=kind, seed=seed),
            Encoder({"revenue": 1.0}, [], [], {}),
        )
        torch.manual_seed(seed)
        network = build_network(draw_blueprint(settings, encoder, training, len(parts[0])))
        train(network, training, holdout, settings)
        # P(revenue > 0) where the model has it, else the mean.
        predicted[kind] = infer(
            lambda rows, network=network, kind=kind: network.forecast(rows)[kind != "dnn"], test
        )
    for objective, label in (("tweedie", revenue), ("binary", revenue > 0)):
        fit, stop = (lgb.Dataset(dense[rows], label[rows]) for rows in parts[:2])
        options = {
            "objective": objective,
            "num_leaves": 7,
            "learning_rate": 0.03,
            "min_data_in_leaf": 200,
            "num_threads": 1,
            "verbose": -1,
        }
        booster = lgb.train(
            options, fit, 1000, [stop], callbacks=[lgb.early_stopping(50, verbose=False)]
        )
        predicted[f"LightGBM {objective}"] = booster.predict(dense[parts[2]])
    ones = np.ones(len(parts[2]))
    return {name: auc(revenue[parts[2]], values, ones) for name, values in predicted.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds motor_claims.csv.gz and email_spend.csv.gz"
    )
    folder, rows = parser.parse_args().folder, []
    for name, (target, leaks) in TABLES.items():
        data = load(folder / f"{name}.csv.gz", target, leaks)
        seeds = [scores(*data, seed) for seed in range(101, 106)]
        rows.append([name, *(spread(seed[model] for seed in seeds) for model in seeds[0])])
    print_table("AUC over five random splits", ["Table", *seeds[0]], rows)
