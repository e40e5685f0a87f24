"""Split samples by time."""

from dataclasses import dataclass
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.model.encoder import column

_MIN_POSITIVE_SAMPLES = 20


@dataclass(frozen=True)
class TimeSplit:
    """Samples of the pairs that ran. The latest days stop training and judge the result."""

    training: pa.Table
    holdout: pa.Table
    candidates: pa.Table  #: All samples, with the pairs that did not run

    @classmethod
    def of(cls, samples: pa.Table) -> Self:
        running = samples.filter(pc.field("quota") > 0)
        days = sorted(running["day"].unique().to_pylist())
        latest = pc.field("day").isin(pa.array(days[-(2 if len(days) >= 8 else 1) :], pa.date32()))
        return cls(running.filter(~latest), running.filter(latest), samples)

    @property
    def can_train(self) -> bool:
        return int((column(self.training, "revenue") > 0).sum()) >= _MIN_POSITIVE_SAMPLES
