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


class Loss(Record):
    """A share of what the live creatives went on to earn."""

    low: float  #: If a photo's other creatives take up most of a stopped one's delivery
    high: float  #: If all that the stopped creatives earned is lost


class Cut(Record):
    share: float  #: Of the live creatives
    stopped: int  #: By each rule, over all days
    acq: Loss
    lowest_earners: Loss
    random: Loss


class Backtest(Record):
    verdict: str
    days: list[str]  #: Those for which cuts were planned
    horizon_days: int
    creatives: int  #: The live ones, over all days
    revenue: float  #: What they earned within the horizon
    cuts: list[Cut]  #: Empty if the log cannot test any, and then ``verdict`` says why


class Evaluation(Record):
    backtest: Backtest
    model: str
    test_days: list[str]
    test_samples: int
    models: list[ModelRow]
    sensitivity: list[ModelRow]
    calibration: Calibration
    allocation: list[DayRow]
    warnings: list[str]
