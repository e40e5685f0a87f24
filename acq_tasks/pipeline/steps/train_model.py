"""Train the day's model, and store the one that will serve. These folders are the model store."""

from pathlib import Path

from acq_tasks.model import creatives
from acq_tasks.model.shape.effective_quota import with_slow_start
from acq_tasks.model.time_split import TimeSplit
from acq_tasks.pipeline.model_choice import choose_model
from acq_tasks.runs import artifacts
from acq_tasks.runs.instruments import with_instruments
from acq_tasks.runs.run import Run
from acq_tasks.runs.summaries import Training
from acq_tasks.storage.records import write_record


def train_model(run: Run, out: Path) -> Training:
    learned = creatives.learn_creatives(artifacts.partitions(run), run.day)
    samples = with_slow_start(with_instruments(run, artifacts.samples(run)), learned)
    model, summary = choose_model(run, TimeSplit.of(samples))
    model.save(out)
    if learned:
        write_record(out / creatives.FILE, learned, version=4)
    return summary
