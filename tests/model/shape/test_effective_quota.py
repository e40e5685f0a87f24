import numpy as np
import pyarrow as pa

from acq_tasks.features.windows import PAST_QUOTAS
from acq_tasks.model.creatives import CreativeModel
from acq_tasks.model.shape.effective_quota import effective_quotas, with_slow_start


def effective(newest_first, creatives):
    quotas = [*newest_first, *[newest_first[-1]] * 15][:15]
    samples = pa.table({n: [q] for n, q in zip(["quota", *PAST_QUOTAS], quotas, strict=True)})
    return effective_quotas(with_slow_start(samples, creatives))[0, : len(newest_first)]


def test_added_creatives_count_for_what_they_yield_at_their_age():
    slow = CreativeModel(first_day_yield=0.5)
    np.testing.assert_allclose(effective([8, 8, 8, 4], slow), [7.5, 7, 6, 4])
    # A day without a row starts nothing anew, and neither does a photo's first.
    np.testing.assert_allclose(effective([4, 0, 4, 0], slow), [4, 0, 4, 0])
    np.testing.assert_allclose(effective([8, 8, 8, 4], None), [8, 8, 8, 4])
