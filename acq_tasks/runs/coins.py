"""The coins that were tossed for the quotas served on the samples' days."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.columns import pair_keys
from acq_tasks.publishing.shelf import version_day
from acq_tasks.runs.run import Run
from acq_tasks.runs.versions import served_run, served_versions
from acq_tasks.storage.fetching import file_sizes
from acq_tasks.storage.tables import read_table


def with_coins(run: Run, samples: pa.Table) -> pa.Table:
    """Add the quotas ``heads`` and ``tails``, and ``luck``: 1 or 0 for heads, less its chance."""
    heads, tails, luck = (np.zeros(len(samples), kind) for kind in (np.int32, np.int32, np.float32))
    for day, version in served_versions(run.settings, samples["day"].unique().to_pylist()).items():
        served = served_run(run.settings, day, version) if version_day(version) == day else None
        folder = served and served.folder("allocate_quotas")
        names = file_sizes(folder) if folder else ()
        if files := [folder / name for name in names if folder and name.startswith("coins.")]:
            coins = pa.concat_tables(map(read_table, files))
            rows = np.flatnonzero(pc.equal(samples["day"], day))
            own = samples.select(["account_id", "photo_id"]).take(rows)
            found = pc.index_in(pair_keys(own), pair_keys(coins)).fill_null(-1).to_numpy()
            rows, coins = rows[found >= 0], coins.take(found[found >= 0])
            heads[rows], tails[rows] = coins["heads"], coins["tails"]
            luck[rows] = coins["won"].to_numpy() - coins["chance"].to_numpy()
    for name, values in {"heads": heads, "tails": tails, "luck": luck}.items():
        samples = samples.append_column(name, [values])
    return samples
