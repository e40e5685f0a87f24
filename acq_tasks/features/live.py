"""Which creatives are live. The current quotas and the default budget both count these.

A pair's live creatives are those on its latest day in the log, less any that are switched off. If a
later day lists idle creatives, and has the pair's account but not the pair, the pair has ended. A
log that lists only what delivered cannot tell that from an idle day, so there the pair stays live
for ``features.candidate_days``.
"""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np

from acq_tasks.core.arrays import Ints
from acq_tasks.features.history import History
from acq_tasks.ingest.store.days.partition import Partition

#: A day lists idle creatives if more than this share of its rows delivered nothing. An export of
#: what delivered can have a few, for conversions that came late.
_IDLE_SHARE = 0.02


def live_candidates(
    history: History, partitions: Mapping[date, Partition], day: date, candidate_days: int
) -> tuple[Ints, Ints]:
    """Return the rows of the pairs that are live on the eve of ``day``, and their creatives.

    Only the run's own day asks this. An old row's status is mostly that of the export's moment.
    """
    quotas = np.full(len(history.ids), -1, np.int32)
    for each in (day - timedelta(back) for back in range(candidate_days, 0, -1)):
        if each not in partitions:
            continue
        at, totals = history.index(each), partitions[each].totals
        seen = history.seen[at]
        if totals.idle_rows > _IDLE_SHARE * totals.rows:
            quotas[np.bincount(history.account, seen)[history.account] > 0] = -1
        quotas[seen] = history.metrics["creatives"][at, seen]
        if at in history.live:
            pairs, live = history.live[at]
            quotas[pairs] = np.where(live > 0, live, -1)
    rows = np.flatnonzero(quotas >= 0)
    return rows, quotas[rows]
