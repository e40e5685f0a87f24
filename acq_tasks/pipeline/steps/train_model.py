"""Train the day's model, and store the one that will serve. These folders are the model store."""

from pathlib import Path

from acq_tasks.model.time_split import TimeSplit
from acq_tasks.pipeline.model_choice import choose_model
from acq_tasks.runs import artifacts
from acq_tasks.runs.instruments import with_instruments
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Training


def train_model(run: Run, out: Path) -> Training:
    split = TimeSplit.of(with_instruments(run, artifacts.samples(run)))
    model, summary = choose_model(run, split)
    model.save(out)
    return summary
