"""Recognise the folders of table formats, whose files must not be read one by one.

Such a folder also holds deleted and replaced rows. Only its log says which files are current.
"""

import re
from collections.abc import Iterator
from pathlib import PurePath

#: What a table's folder holds, by format. A table that offers several is read as the first.
MARKERS = {"Delta": "_delta_log/*", "Hudi": ".hoodie/*", "Iceberg": "metadata/*.metadata.json*"}
_INNER_FOLDER = re.compile(r".+=.*|[\d-]+|data|metadata|_delta_log")


def possible_roots(folder: PurePath) -> Iterator[PurePath]:
    """Yield the folder, and those above it of whose table it could be a part."""
    for each in (folder, *folder.parents):
        yield each
        if not _INNER_FOLDER.fullmatch(each.name):
            return
