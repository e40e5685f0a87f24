"""What ``acq evaluate`` finds."""

from typing import Literal

from acq_tasks.core.records import Record


class Scores(Record):
    """A model's metrics. One with nothing to compare is None."""

    auc: float | None = None
    mse: float | None = None
    pauc: float | None = None
    gauc: float | None = None
    revenue_ratio: float | None = None  #: Predicted over observed
    positive_ratio: float | None = None


class ModelRow(Scores):
    name: str
    true_uplift: float | None = None  #: On a simulated log
    error: str = ""  #: Why it has no scores


class Group(Record):
    group: int
    samples: float
    predicted: float
    observed: float


class Calibration(Record):
    by_decile: list[Group]
    by_quota: list[Group]  #: Group n holds quotas up to 2^n


class DayRow(Record):
    day: str
    basis: Literal["true", "predicted"]
    uplift: float | None
    uplift_low: float | None  #: A 90% range for the platform's gain, if the uplift is predicted
    uplift_high: float | None
    observed_revenue: float  #: Of the whole log on that day, with the photos that were new on it
    acq_revenue: float
    rule_revenue: float
    acq_creatives: int
    rule_creatives: int
    square_root_uplift: float | None  #: Of quotas by the square root of revenue, on the same basis


class Evaluation(Record):
    model: str
    test_days: list[str]
    test_samples: int
    models: list[ModelRow]
    sensitivity: list[ModelRow]
    calibration: Calibration
    allocation: list[DayRow]
    warnings: list[str]
