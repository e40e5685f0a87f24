"""Made-up versions, published without the pipeline."""

import pandas as pd
import pyarrow as pa

from acq_tasks.configuration.settings import RedisSettings
from acq_tasks.publishing.writer.pointer import Switch, Version
from acq_tasks.publishing.writer.publisher import publish
from acq_tasks.publishing.writer.target import Target

COLUMNS = ["account_id", "campaign_id", "unit_id", "photo_id", "quota"]
PAIRS = [(f"a{account}", f"p{photo}") for account in range(20) for photo in range(10)]


def plan(quota, pairs=PAIRS):
    """Each pair has ``quota`` creatives in one unit and one in another."""
    rows = [
        (account, "c", unit, photo, count)
        for account, photo in pairs
        for unit, count in (("u1", quota), ("u2", 1))
    ]
    return pa.Table.from_pandas(
        pd.DataFrame(rows, columns=COLUMNS),
        pa.schema([*((name, pa.string()) for name in COLUMNS[:4]), ("quota", pa.int32())]),
    )


def version(day, quota):
    return Version(f"202601{day:02}-{quota:08x}", f"2026-01-{day:02}", 0, 0, "")


def put(redis, day, quota, pairs=PAIRS, **settings):
    return publish(
        Target(redis, RedisSettings(**settings)),
        version(day, quota),
        lambda: [plan(quota, pairs)],
        Switch("test"),
    )


def versions_in(redis):
    return {key.split(b":")[1].decode() for key in redis.scan_iter("acq:*")} - {"live"}
