"""The former name of ``Storage``."""

from typing import TYPE_CHECKING

from acq_tasks.configuration.settings import Settings
from acq_tasks.storage import open_storage
from acq_tasks.storage.interface import LocalStorage

if TYPE_CHECKING:

    class Mirror(LocalStorage):
        def __init__(self, settings: Settings) -> None: ...

else:
    Mirror = open_storage
