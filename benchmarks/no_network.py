"""A short rival with no network: a recent average, times a shape for each industry.

The shape is a posterior mean over smooth curves. Its likelihood is that of each pair's impressions
falling on its days in proportion to the curve, and its prior leans to the platform's best curve.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.special import softmax

from acq_tasks.core.curves import KNOTS, MAX_QUOTA, Curves
from acq_tasks.model.presence import presence
from acq_tasks.model.revenue_model import RevenueModel

REACH, BEND = np.array(list(product(np.geomspace(0.05, 200, 37), (0.5, 0.75, 1, 1.4)))).T
QUOTAS = np.arange(1, MAX_QUOTA + 1)[:, None]
SHAPES = 1 / (1 + (REACH / QUOTAS) ** BEND)  # (quota, curve)


def no_network_curves(log: Path, naive: RevenueModel, candidates: pa.Table) -> Curves:
    days = (
        pd.read_parquet(log)
        .groupby(["second_industry", "photo_id", "date"], as_index=False)[
            ["creatives", "impressions"]
        ]
        .sum()
    )
    # A busy pair's days differ by more than counting would explain, so they count for less.
    days["events"] = days.impressions / (
        1 + days.groupby("photo_id").impressions.transform("mean") / 4
    )
    fits = {}
    for industry, rows in days.groupby("second_industry"):
        pair, quota = pd.factorize(rows.photo_id)[0], rows.creatives.to_numpy() - 1
        exposure = (
            sparse.csr_array((np.ones(len(rows)), (pair, quota)), (pair.max() + 1, MAX_QUOTA))
            @ SHAPES
        )
        fits[industry] = np.bincount(quota, rows.events, MAX_QUOTA) @ np.log(SHAPES) - np.bincount(
            pair, rows.events
        ) @ np.log(exposure)
    best = np.argmax(sum(fits.values()))
    prior = -(np.log(REACH / REACH[best]) ** 2) / 2 - ((BEND - BEND[best]) / 0.3) ** 2 / 2
    shapes = {
        name: (SHAPES / SHAPES[5])[KNOTS - 1] @ softmax(fit + prior) for name, fit in fits.items()
    }
    shape = Curves(
        KNOTS, np.array([shapes[name] for name in candidates["second_industry"].to_pylist()])
    )
    inputs = naive.encoder.encode(candidates)
    level = inputs.base * presence(naive.presence, candidates, naive.encoder.units["revenue"])
    return Curves(KNOTS, (shape.values * (level / shape.at(inputs.anchor))[:, None]).astype("f4"))
