"""Read and write typed records as JSON files, each marked with its format's version."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from acq_tasks.core.errors import InputError
from acq_tasks.core.records import Json, Record
from acq_tasks.storage.artifacts import damaged_files, file_sizes, local_path
from acq_tasks.storage.replacing import replacing_file

#: Version of the home. Each record carries the version that last changed its own kind, so an older
#: ACQ refuses only what it would misread. docs/operations.md describes the layout.
FORMAT = 4

R = TypeVar("R", bound=Record)


def write_record(path: Path, record: Record, version: int = 1) -> None:
    """Write the fields that the record was given. ``version`` is the format of its kind."""
    write_json(path, record.as_json(), version)


def read_record(path: Path, kind: type[R], upgrade: Callable[[Json], Json] = dict) -> R | None:
    """Return the record at ``path``, or None if the file is absent or cut short.

    ``upgrade`` first fills in the fields that an older format lacks.
    """
    fields = read_json(path)
    return None if fields is None else _typed(path, kind, upgrade(fields))


def write_description(path: Path, record: Record, version: int = 1) -> None:
    """Write a record with the sizes of the files beside it, for ``read_description`` to check."""
    write_json(path, record.as_json() | {"files": file_sizes(path.parent)}, version)


def read_description(path: Path, kind: type[R]) -> R | None:
    """Return the record at ``path``, or None unless it and the files that it lists are whole."""
    fields = read_json(path)
    if fields is None or damaged_files(path.parent, fields.pop("files")):
        return None
    return _typed(path, kind, fields)


def write_json(path: Path, fields: Json, version: int = 1) -> None:
    text = json.dumps({"format": version, **fields}, indent=1, ensure_ascii=False, default=str)
    with replacing_file(path) as aside:
        aside.write_text(text, encoding="utf-8")


def read_json(path: Path) -> Json | None:
    """Return a record's raw fields, for upgrading them. Other code uses ``read_record``."""
    whole_file = local_path(path)
    try:
        fields: Json = json.loads(whole_file.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if fields.pop("format") > FORMAT:
        raise InputError(f"{path} was written by a newer ACQ. Upgrade, or use another --home.")
    return fields


def _typed(path: Path, kind: type[R], fields: Json) -> R:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{path} is damaged: {'.'.join(map(str, problem['loc']))}: {problem['msg']}. Restore "
            "it, or delete it and rerun the stage that made it."
        ) from None
