"""``python -m tests.pipeline.crash STAGE``: ``acq run`` that gets SIGKILL inside a stage."""

import os
import signal
import sys

from acq_tasks.cli.main import main
from acq_tasks.pipeline import runner
from acq_tasks.publishing.writer import lock, publisher

stage, write_record = sys.argv[1], runner.write_record


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


# The worst moments: all files written but not renamed, or all keys written but not switched to.
runner.write_record = lambda path, record: (
    die() if record["stage"] == stage else write_record(path, record)
)
publisher.switch, lock.SECONDS = die, 1
main(["run", "--stage", stage, "--date", "2026-03-17"])
