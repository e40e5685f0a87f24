"""Which folders a job is still writing, from the objects' ages in minutes."""

import time
from pathlib import PurePath

import pytest

from acq_tasks.storage.unfinished import unfinished_folders

DAYS = {"dt=1/a": 90, "dt=2/a": 60}
HOURS = {f"dt=1/hour={hour}/{name}": 60 for hour in (0, 9, 23) for name in ("a", "_SUCCESS")}
STAGED = ".spark-staging-j7/dt=3/part-j7"


@pytest.mark.parametrize(
    ("ages", "unfinished"),
    [
        (DAYS, []),
        (DAYS | {STAGED: 5}, ["."]),
        (DAYS | {STAGED: 5, "dt=3/part-0-j7": 1}, ["."]),
        (DAYS | {STAGED: 70}, []),
        ({"dt=1/a": 3000, STAGED: 2000}, []),
        (DAYS | {STAGED: 5, "dt=2/_SUCCESS": 1}, []),
        (DAYS | {"dt=2/_temporary/0/a": 3000}, ["dt=2"]),
        (DAYS | {"_SUCCESS": 50}, []),
        (DAYS | {"_SUCCESS": 70}, ["dt=2"]),
        (DAYS | {"_SUCCESS": 100}, []),
        (DAYS | {"dt=1/_SUCCESS": 80}, ["dt=2"]),
        ({"dt=1/hour=0/a": 9, "dt=1/_SUCCESS": 8, "dt=2/hour=0/a": 7}, ["dt=2"]),
        (HOURS, []),
        (HOURS | {"dt=2/hour=0/a": 5}, ["dt=2/hour=0"]),
        (HOURS | {"dt=2/hour=9/a": 5, "dt=2/hour=9/_SUCCESS": 4}, ["dt=2"]),
        (HOURS | {"dt=2/hour=23/a": 5, "dt=2/hour=23/_SUCCESS": 4}, []),
    ],
)
def test_a_folder_is_waited_for_only_while_a_job_may_be_writing_it(ages, unfinished):
    base, now = PurePath("bucket/log"), time.time()
    objects = {base / key: now - 60 * minutes for key, minutes in ages.items()}
    assert unfinished_folders(objects, base) == [base / name for name in unfinished]
