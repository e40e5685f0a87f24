"""Import large libraries without the garbage collector.

They make a million objects that live as long as the process. Walking those again and again, and
once more at exit, takes a third of the time of the imports.
"""

import gc
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")

_SWITCH_SECONDS = 5e-5


def import_large(name: str) -> ModuleType:
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def while_importing(name: str, work: Callable[[], T]) -> T:
    """Do ``work`` in another thread during the import.

    It must release the GIL, and import no large package: two threads that enter one can deadlock.
    """
    if name in sys.modules:
        return work()
    usual = sys.getswitchinterval()
    # The work waits this long for the GIL after each of its thousands of calls to NumPy.
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(work)
            import_large(name)
            return result.result()
    finally:
        sys.setswitchinterval(usual)
