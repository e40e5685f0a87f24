"""Compile loops with numba.

They release the GIL and are threaded by the caller, because numba's own thread pool does not
survive the fork that starts an Airflow task.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    return _compile(function)


def borrowing(function: F) -> F:
    """For an inner function that makes no array, and so need not count references to its own.

    Those counts are atomic, and threads that share an array would queue up on them.
    """
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # With nowhere to write a cache, each process compiles anew.
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return cast(F, dispatcher)
