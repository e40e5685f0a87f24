"""What the log says of earlier days' quotas, as a run's report keeps it."""

from typing import Self

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Record
from acq_tasks.experiment.analysis import Analysis
from acq_tasks.ingest.store.log import Log
from acq_tasks.runs.run import Run
from acq_tasks.runs.track import DAYS, Track, track
from acq_tasks.runs.trial import measure
from acq_tasks.storage.records import read_record

FILE = "results.json"


class Results(Record):
    track: Track
    experiment: Analysis | None
    pending: str  #: Why a running experiment has no result
    ended: bool = False  #: Whether the experiment is over, so that its final intervals hold

    @classmethod
    def of(cls, run: Run) -> Self:
        analysis, pending = None, ""
        earlier = run.terms.earlier
        # The log of an experiment's last day arrives on the day after it has ended.
        if design := run.terms.experiment or (earlier.experiment if earlier else None):
            try:
                settings = run.settings.model_copy(update={"experiment": design})
                analysis = measure(settings, Log(settings).stored, run.day)
            except InputError as error:
                pending = str(error)
        return cls(
            track=track(run.settings, Log(run.settings).stored(run.day, DAYS)),
            experiment=analysis,
            pending=pending,
            ended=run.terms.experiment is None,
        )

    @classmethod
    def stored(cls, run: Run) -> Self | None:
        return read_record(run.folder("write_report") / FILE, cls)
