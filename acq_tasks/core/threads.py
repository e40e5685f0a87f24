"""Spread work that releases the GIL over the cores."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from acq_tasks.core.machine import cores

T = TypeVar("T")
R = TypeVar("R")

# The cuts do not depend on the machine, so neither do sums of floats.
_MAX_BLOCKS = 16
_MIN_BLOCK_ROWS = 16_384


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keep BLAS to one thread. Its matrices are small, and its threads would crowd the shards."""
    limits: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limits


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def in_blocks(work: Callable[[slice], T], count: int) -> list[T]:
    """Return the results of ``work`` on consecutive slices of ``range(count)``, in order."""
    size = max(-(-count // _MAX_BLOCKS), _MIN_BLOCK_ROWS)
    blocks = [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
    return each_of(work, blocks, cores())


def each_of(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Map ``work`` over the items in threads. Raise the error of the first item that fails."""
    if min(threads, len(items)) <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def ahead(work: Callable[[T], R], items: Iterable[T], threads: int) -> Generator[R, None, None]:
    """Yield the results in order, with up to ``threads`` more items in the making."""
    if not threads:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[R]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
