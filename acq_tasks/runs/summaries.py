"""The small records that stages leave. Those of lower folders' own work are defined there."""

from pathlib import Path
from typing import Literal

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.records import Json, Record
from acq_tasks.model.records import Basis, Check, Epochs


class Manifest(Record):
    stage: str
    day: str
    inputs: dict[str, str]  #: The digest of each earlier stage, in their order
    settings: Json
    digest: str  #: By content: a rerun that gives the same result leaves the later stages valid
    files: dict[str, int]  #: Sizes, by name
    summary: Json
    seconds: float


class Scope(Record):
    """What a run is made from."""

    days: dict[str, str]  #: The digest of each day of the log
    shards: int


class Scored(Record):
    pairs: int


class Curved(Scored):
    predicted_current_revenue: float


class Features(Record):
    pairs: int
    current_creatives: int
    samples: int


class Validation(Record):
    checks: int
    warnings: list[str]


class ServingModel(Record):
    model: str
    source: Literal["new", "incumbent", "no-model"]
    trained_for: str | None


class Training(Epochs, ServingModel):
    evidence: Basis | None = None  #: None in format 1
    trusted_quota: float  #: Twice the largest quota that the log shows
    quota_variation: float
    warnings: list[str]
    checks: list[Check]
    samples: int
    holdout_samples: int
    warm_start: bool = False


class Allocation(Record):
    budget: int
    creatives: int
    price: float
    value: float
    upper_bound: float
    gap: float
    unspent_reason: str
    warnings: list[str]


class Terms(Record):
    """Later stages and ``acq explain`` follow these, whatever the settings say by then."""

    weight: float
    creative_cost: float
    change_cost: float = 0
    keeping: float = 0  #: See ``Values``
    unit_cap: int | None
    experiment: ExperimentSettings | None


class Report(Record):
    report: Path
    warnings: list[str]
