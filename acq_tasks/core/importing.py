"""Import large libraries without the garbage collector.

They make a million objects that live as long as the process. Walking those again and again, and
once more at exit, takes a third of the time of the imports.
"""

import gc
import sys
from importlib import import_module
from types import ModuleType


def import_large(name: str) -> ModuleType:
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()
