import os
import time

import psutil
import pytest

from acq_tasks.core import side_process


@pytest.fixture
def library(tmp_path, monkeypatch, request):
    """A module that has not been imported, and that prints while it is."""
    name = request.node.name
    (tmp_path / f"{name}.py").write_text(
        "import os, time\ntime.sleep(0.3)\nprint('noise')\ndef where(divisor): return "
        "os.getpid(), 6 / divisor"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(side_process, "cores", lambda: 2)
    return name


def test_the_first_call_is_made_aside_and_later_ones_here(library):
    with side_process.importing_aside(library):
        assert side_process.is_busy()
        while side_process.is_busy():
            time.sleep(0.01)
        aside, here = (side_process.call(library, "where", 2) for _ in range(2))
    assert aside[0] != os.getpid() == here[0]
    assert aside[1] == here[1] == 3


def test_an_error_aside_is_raised_here(library):
    with side_process.importing_aside(library), pytest.raises(ZeroDivisionError):
        side_process.call(library, "where", 0)


def test_a_process_that_died_or_was_never_called_costs_nothing(library):
    before = set(psutil.Process().children())
    with side_process.importing_aside(library):
        (started,) = set(psutil.Process().children()) - before
    assert not started.is_running()
    with side_process.importing_aside(library):
        (started,) = set(psutil.Process().children()) - before
        started.kill()
        assert side_process.call(library, "where", 3) == (os.getpid(), 2)
