"""Find the folders of an object store that a job is still writing.

Spark and Hadoop write into a scratch folder, move the files out, and then add _SUCCESS: to the
table's root, to a day's folder, or to an hour's. Every function takes each object's time by path.
"""

import re
import time
from collections.abc import Iterator, Mapping
from pathlib import PurePath

from acq_tasks.storage.input_files import HIDDEN

Times = Mapping[PurePath, float]

#: What has not changed for this long is not being written, unless a missing marker says so.
_SETTLED_SECONDS = 24 * 3600
_STAGING = re.compile(r"\.(?:spark|hive)-staging[-_]?(.*)")
_PARTITION = re.compile(r".+=.*|[\d-]+")
_HOUR = re.compile(r"(h|hh|hr|\w*hour)=\d+", re.IGNORECASE)


def unfinished_folders(objects: Times, base: PurePath) -> list[PurePath]:
    """List the unfinished folders. Objects outside ``base`` matter only as markers."""
    markers = {path.parent: at for path, at in objects.items() if path.name == "_SUCCESS"}
    inside = {path: at for path, at in objects.items() if path.is_relative_to(base)}
    files = {
        path: at
        for path, at in inside.items()
        if not any(map(HIDDEN.match, path.relative_to(base).parts))
    }
    recent = time.time() - _SETTLED_SECONDS
    return sorted(
        {
            *_with_scratch(inside, files, markers, recent),
            *_without_marker(files, markers),
            *_after_marker(files, markers, recent),
            *_short_of_hours(markers, recent),
        }
    )


def _with_scratch(
    objects: Times, files: Times, markers: Times, recent: float
) -> Iterator[PurePath]:
    """Yield the folders that hold the scratch folder of a job that may be alive."""
    scratch = {
        folder: at
        for path, at in sorted(objects.items(), key=lambda each: each[1])
        for folder in path.parents
        if folder.name == "_temporary" or _STAGING.match(folder.name)
    }
    for folder, written in scratch.items():
        target, staging = folder.parent, _STAGING.match(folder.name)
        ended = any(at >= written and each.is_relative_to(target) for each, at in markers.items())
        # A job that stages its files may write no marker. It puts its id into their names.
        overtaken = staging and any(
            at > written and path.is_relative_to(target) and staging[1] not in path.name
            for path, at in files.items()
        )
        if not (ended or overtaken or (staging and written < recent)):
            yield target


def _without_marker(files: Times, markers: Times) -> Iterator[PurePath]:
    """Yield the partitions that come after the last marked one beside them, or of their layout."""
    marked = sorted(markers, key=_order)
    last = {kind: folder for folder in marked for kind in (folder.parent, _layout(folder))}
    for folder in {each for path in files for each in path.parents}:
        if _PARTITION.fullmatch(folder.name) and markers.keys().isdisjoint(folder.parents):
            earlier = (last.get(kind, folder) for kind in (folder.parent, _layout(folder)))
            if folder not in markers and any(_order(each) < _order(folder) for each in earlier):
                yield folder


def _after_marker(files: Times, markers: Times, recent: float) -> Iterator[PurePath]:
    """Yield the partitions with a file that is newer than the marker above them."""
    # A marker that is older than all its files was copied with them, and says nothing.
    later, vouching = [], set()
    for path, written in files.items():
        if above := [folder for folder in path.parents if folder in markers]:
            marker = max(above, key=markers.__getitem__)
            if written <= markers[marker]:
                vouching.add(marker)
            elif written > recent and path.parent not in markers:
                later.append((path.parent, marker))
    return (folder for folder, marker in later if marker in vouching)


def _short_of_hours(markers: Times, recent: float) -> Iterator[PurePath]:
    """Yield the last day, if its marked hours end earlier than those of the day before."""
    hours = sorted((folder for folder in markers if _HOUR.fullmatch(folder.name)), key=_order)
    *_, before, last = None, None, *{hour.parent: hour for hour in hours}.values()
    if (
        before
        and last
        and _order(last.name) < _order(before.name)
        and markers[last] > recent
        and last.parent not in markers
    ):
        yield last.parent


def _layout(folder: PurePath) -> str:
    return re.sub(r"\d+", "0", str(folder))


def _order(folder: PurePath | str) -> str:
    """Return a key by which ``hour=9`` comes before ``hour=10``."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(folder))
