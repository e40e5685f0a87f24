"""Progress of long work: bars on a terminal, plain lines in a log. Always on stderr."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

T = TypeVar("T")
LINE_SECONDS = 10

log = logging.getLogger("acq")
console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)


class _Lines:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done, self._said = label, total, 0, time.monotonic()

    def advance(self) -> None:
        self._done += 1
        if time.monotonic() - self._said >= LINE_SECONDS:
            self._said = time.monotonic()
            log.info("%s %d of %d", self._label, self._done, self._total)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function that advances a bar by one step. The bar disappears when done."""
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield _Lines(label, total).advance
        return
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(f"  {label}"), total=total)
        yield lambda: bar.advance(task)


@contextmanager
def quiet() -> Iterator[None]:
    """Show no progress of the work inside, which is one step of some larger work."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def track(items: Sequence[T], label: str) -> Iterator[T]:
    """Iterate under a progress bar."""
    with progress_bar(label, len(items)) as advance:
        for item in items:
            yield item
            advance()
