"""One read through the client, beside a bare redis-py HGET of the same value."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import redis

from acq_tasks import QuotaClient
from acq_tasks.publishing.embedded import embedded_server
from acq_tasks.publishing.writer.pointer import Switch, Version
from acq_tasks.publishing.writer.publisher import publish
from acq_tasks.publishing.writer.target import Target
from benchmarks.tables import write_table
from benchmarks.timing import best_of

VERSION, ROUNDS = "20200101-00000000", 15
PAIRS = [(f"a{at // 25}", f"p{at}") for at in range(2_000)]


def each_pair(read: Callable[[str, str], object]) -> float:
    return best_of(1, lambda: [read(*pair) for pair in PAIRS])[0] / len(PAIRS)


if __name__ == "__main__":
    accounts, photos = zip(*PAIRS, strict=True)
    plan = pa.table(
        {
            "account_id": accounts,
            "campaign_id": accounts,
            "unit_id": accounts,
            "photo_id": photos,
            "quota": [5] * len(PAIRS),
        }
    )
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as url:
        bare = redis.Redis.from_url(url)
        publish(
            Target(bare),
            Version(VERSION, "2020-01-01", 0, 0, ""),
            lambda: [plan],
            Switch("benchmark"),
        )
        readers = {
            "Bare HGET": lambda account, photo: bare.hget(
                f"acq:{VERSION}:a:{account}", f"p:{photo}"
            ),
            "`get`": QuotaClient(url).get,
            "`get`, cached": QuotaClient(url, cache_size=len(PAIRS)).get,
        }
        # In turns, so that all meet the same machine.
        rounds = [[each_pair(read) for read in readers.values()] for _ in range(ROUNDS)]
    times = [min(each) for each in zip(*rounds, strict=True)]
    rows = [
        [name, f"{1e6 * took:.1f} µs", f"{took / times[0]:.3g}"]
        for name, took in zip(readers, times, strict=True)
    ]
    write_table("reading", f"The best of {ROUNDS} rounds", ["Read", "Time", "Ratio"], rows)
