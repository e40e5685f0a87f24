"""For experiments whose arms alternate: the quotas that the platform's own rule last gave."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.arrays import Ints
from acq_tasks.core.columns import pair_keys
from acq_tasks.experiment.arms import is_treated
from acq_tasks.features.windows import past_quotas
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.storage.tables import read_buckets


def own_quotas(
    pairs: pa.Table,
    partitions: Mapping[date, Partition],
    buckets: range,
    experiment: ExperimentSettings,
    day: date,
) -> Ints:
    """Return each pair's creatives on its account's latest day wholly outside the treatment.

    The first day of a control block does not count: its log still lists the treatment's creatives,
    up to the hour at which they were switched off. A photo that was not there then has those with
    which it was first seen.
    """
    quotas, past = np.array(pairs["current_quota"]), past_quotas(pairs)
    accounts, keys = pairs["account_id"].combine_chunks(), pair_keys(pairs)
    waiting, latest = np.ones(len(pairs), bool), max(partitions)
    for earlier in sorted(partitions, reverse=True):
        treated = [is_treated(accounts, experiment, earlier - timedelta(back)) for back in (0, 1)]
        untreated = waiting & ~np.logical_or(*treated)
        if untreated.any() and earlier < latest:
            rows = read_buckets(partitions[earlier].pairs, buckets)
            then = (
                rows["creatives"].take(pc.index_in(keys, pair_keys(rows))).fill_null(0).to_numpy()
            )
            for column in past[:, : (day - earlier).days].T:
                quotas = np.where(untreated & (column > 0), column, quotas)
            quotas = np.where(untreated & (then > 0), then, quotas)
        if not (waiting := waiting & ~untreated).any():
            break
    return quotas
