"""Write one shard's plan: each pair's quota, and each unit's share of it."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from acq_tasks.allocation.split import split_quotas
from acq_tasks.pipeline import inputs
from acq_tasks.pipeline.run import Run
from acq_tasks.storage import Json


def plan_creatives(run: Run, out: Path, shard: int) -> Json:
    pairs = inputs.candidates(run, shard, ["account_id", "photo_id", "current_quota"])
    quotas = np.load(run.folder("allocate_quotas") / f"quotas.{shard}.npy").astype(np.int32)
    curves = inputs.curves(run, shard)
    before, after = curves.at(pairs["current_quota"].to_numpy()), curves.at(quotas)
    pairs = pairs.add_column(2, "quota", [quotas])
    pairs = pairs.append_column("predicted_revenue", [after]).append_column(
        "predicted_current_revenue", [before]
    )
    units = inputs.read_table(run.folder("extract_features", shard) / "units.parquet")
    pair, current = units["pair"].to_numpy(), units["current_quota"].to_numpy()
    split = split_quotas(quotas, pair, units["revenue"].to_numpy(), current).astype(np.int32)
    create, deactivate = np.maximum(split - current, 0), np.maximum(current - split, 0)
    plan = {
        "account_id": pairs["account_id"].take(pair),
        "campaign_id": units["campaign_id"],
        "unit_id": units["unit_id"],
        "photo_id": pairs["photo_id"].take(pair),
        "quota": split,
        "current_quota": current,
        "create": create,
        "deactivate": deactivate,
    }
    inputs.write_table(pairs, out / "pairs.parquet")
    inputs.write_table(pa.table(plan), out / "units.parquet")
    return {
        "pairs": len(pairs),
        "creatives": int(quotas.sum()),
        "current_creatives": int(current.sum()),
        "create": int(create.sum()),
        "deactivate": int(deactivate.sum()),
        "predicted_revenue": float(after.sum()),
        "predicted_current_revenue": float(before.sum()),
    }
