"""A second process that imports one large library while this one works, and then calls it once.

An import holds the interpreter's lock, so within a process it cannot share the cores with another.
The side process only saves time: without it, or if it fails, the call is made here.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from select import select
from typing import Any

from acq_tasks.core.importing import import_large
from acq_tasks.core.machine import cores

_READY = b"\n"
_waiting: dict[str, subprocess.Popen[bytes]] = {}


@contextmanager
def importing_aside(module: str) -> Iterator[None]:
    """Within the block, the first ``call`` of a function of ``module`` finds it imported."""
    if cores() == 1 or module in sys.modules:
        yield
        return
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    ) as process:
        _waiting[module] = process
        try:
            yield
        finally:
            _waiting.pop(module, None)
            process.kill()


def is_busy() -> bool:
    """Whether a ``call`` would have to wait for its import, so that other work should go first."""
    pipes = [process.stdout for process in _waiting.values() if process.stdout]
    return len(select(pipes, [], [], 0)[0]) < len(pipes)


def call(module: str, function: str, *arguments: object) -> Any:
    """The arguments and the result must be picklable."""
    if process := _waiting.pop(module, None):
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            answer = process.communicate(pickle.dumps((function, arguments)))[0]
            return pickle.loads(answer.removeprefix(_READY))
    return getattr(import_large(module), function)(*arguments)


def _serve(module: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the library prints must not get into the answer.
    imported = import_large(module)
    answers.write(_READY)
    answers.flush()
    function, arguments = pickle.load(sys.stdin.buffer)
    answers.write(pickle.dumps(getattr(imported, function)(*arguments)))
    answers.flush()
    os._exit(0)  # Tearing the library down would keep the caller waiting.


if __name__ == "__main__":
    _serve(sys.argv[1])
