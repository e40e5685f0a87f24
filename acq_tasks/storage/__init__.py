"""Where the home's state is kept: on a disk, or in an object store with the disk as its cache.

The rest of the code works with paths under the home, and never needs to know which it is.

- ``open_storage`` gives the ``Storage`` that lists, refreshes, replaces and removes *artifacts*:
  folders that are written whole and never edited.
- ``records`` reads and writes typed JSON records, and ``tables`` and ``database`` read Parquet.
- ``artifacts`` lists, links and opens an artifact's other files.
- ``list_input`` finds the user's input files, on a disk or in an object store.
"""

from collections.abc import Sequence
from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.storage.input_files import Listing, Location, enclosing_local_table, list_local_files
from acq_tasks.storage.input_objects import enclosing_s3_table, list_objects
from acq_tasks.storage.interface import LocalStorage, Storage
from acq_tasks.storage.object_storage import ObjectStorage

__all__ = ["Storage", "enclosing_table", "list_input", "open_storage"]


def open_storage(settings: Settings) -> Storage:
    if settings.artifacts_url:
        return ObjectStorage(settings.home, settings.artifacts_url)
    return LocalStorage()


def enclosing_table(location: Location) -> dict[Location, str]:
    """Find the Delta, Iceberg or Hudi table that ``location`` names or points into."""
    if isinstance(location, Path):
        return enclosing_local_table(location)
    return enclosing_s3_table(location)


def list_input(location: Location, ignored: Sequence[Location] = ()) -> Listing:
    """List the files at ``location``, but not hidden ones, or those at or under ``ignored``."""
    if isinstance(location, Path):
        return list_local_files(location, [path for path in ignored if isinstance(path, Path)])
    return list_objects(location, [url for url in ignored if isinstance(url, str)])
