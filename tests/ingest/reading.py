"""Read a log as the first stage does, and compare it with what its rows say."""

import tempfile
from pathlib import Path

import pandas as pd
import pytest

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.store.log import Log

UNIT = ["date", "account_id", "campaign_id", "unit_id", "photo_id"]


def read(path, home=None, day=None, timezone=None, **settings):
    """Each unit's creatives and revenue by day, and the summary of what was read."""
    with tempfile.TemporaryDirectory() as scratch:
        given = {
            "home": home or Path(scratch),
            "timezone": timezone,
            "input": {"path": path, **settings},
        }
        log = Log(Settings.model_validate(given))
        found = log.update(day or log.next_day(), 42)
        days = [
            pd.read_parquet(partition.units).assign(date=day)
            for day, partition in found.days.items()
        ]
    return _sorted(pd.concat(days)), found.read.as_json()


def expected(rows):
    totals = rows.groupby(UNIT).agg(
        creatives=("creative_id", "nunique"), revenue=("revenue", "sum")
    )
    return _sorted(totals.reset_index())


def assert_reads_as(path, rows, **settings):
    units, summary = read(path, **settings)
    pd.testing.assert_frame_equal(units, expected(rows), check_dtype=False, rtol=1e-6)
    return summary


def refusal(path, **settings):
    with pytest.raises(InputError) as error:
        read(path, **settings)
    return str(error.value)


def _sorted(units):
    return units[[*UNIT, "creatives", "revenue"]].sort_values(UNIT).reset_index(drop=True)
