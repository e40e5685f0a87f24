"""Write one shard's curves, the standard error of each level, and its creatives' shares."""

from pathlib import Path

import numpy as np

from acq_tasks.allocation.limits.spending import within_limits
from acq_tasks.core.errors import InputError
from acq_tasks.runs import creatives
from acq_tasks.runs.artifacts import candidates, spending_limits
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Curved
from acq_tasks.scoring.creative_curves import fresh_revenue, over_creatives
from acq_tasks.storage.tables import write_table
from acq_tasks.upgrades.models import open_model


def score_quotas(run: Run, out: Path, shard: int) -> Curved:
    pairs = candidates(run, shard)
    scores = open_model(run.folder("train_model")).score(pairs)
    curves, error = scores.curves, scores.level_error
    broken = np.flatnonzero(~(np.isfinite(curves.values).all(1) & np.isfinite(error)))
    if len(broken):
        pair = pairs.select(["account_id", "photo_id"]).take(broken[:1]).to_pylist()[0]
        raise InputError(
            f"The model gives NaN or infinity for {len(broken)} pair(s), such as {pair}. Check "
            'their rows in the log, or set model.kind = "none" and rerun train_model.'
        )
    current, ranked = pairs["current_quota"].to_numpy(), creatives.rank_creatives(run, shard)
    if spending := spending_limits(run, shard):
        curves = within_limits(curves, current, spending)
    if learned := creatives.creative_model(run):
        np.save(out / "fresh_revenue.npy", fresh_revenue(curves, current, learned.fresh_worth))
        curves = over_creatives(curves, current, ranked, learned.fresh_worth)
    write_table(ranked, out / creatives.FILE)
    for name, values in curves.corners._asdict().items() if curves.corners else ():
        np.save(out / f"corner_{name}.npy", values)
    np.save(out / "groups.npy", scores.group)
    np.save(out / "knots.npy", curves.knots)
    np.save(out / "curves.npy", curves.values)
    np.save(out / "level_error.npy", error)
    np.save(out / "one_day.npy", scores.one_day)
    revenue = curves.at(current).sum()
    return Curved(pairs=len(pairs), predicted_current_revenue=float(revenue))
