"""Run a compiled loop over blocks of rows, on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# The cuts do not depend on the machine, so neither do sums of floats.
_MAX_BLOCKS = 16
_MIN_BLOCK_ROWS = 16_384


def in_blocks(work: Callable[[slice], T], count: int) -> list[T]:
    """The results of ``work`` on consecutive slices of ``range(count)``, in order."""
    size = max(-(-count // _MAX_BLOCKS), _MIN_BLOCK_ROWS)
    blocks = [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
    if len(blocks) == 1:
        return [work(blocks[0])]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(work, blocks))
