"""Run `acq` in a fork of the test's own process, which has already imported everything."""

import multiprocessing
import os
import signal
import sys

from acq_tasks.cli.main import main
from acq_tasks.pipeline import runner
from acq_tasks.publishing.writer import lock, publisher


def in_fork(prepare, *words):
    """Returns the exit code, which is negative for a signal."""

    def work():
        prepare()
        code = main([str(word) for word in words])
        sys.stderr.flush()
        os._exit(code)

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(120)
    child.kill()
    return child.exitcode


def die(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


def killed_in(stage, *words):
    """At the worst moments: all files written but not renamed, or all keys but not switched to."""

    def prepare():
        write_record = runner.write_record
        runner.write_record = lambda path, record, **options: (
            die() if record.stage == stage else write_record(path, record, **options)
        )
        if stage == "publish_quotas":
            publisher.switch = die
        lock.SECONDS = 1

    return in_fork(prepare, *words) == -signal.SIGKILL
