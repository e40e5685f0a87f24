"""Publishing a million pairs, against one key per pair through pipelined redis-py."""

import gc
import json
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.publishing.embedded import embedded_server
from acq_tasks.publishing.writer.pointer import Switch, Version
from acq_tasks.publishing.writer.publisher import publish
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import Redis, connect
from acq_tasks.simulation.platform import Platform
from acq_tasks.simulation.worlds import WORLDS
from benchmarks.tables import write_table
from benchmarks.timing import best_of

PAIRS = 1_000_000
IDS = ["account_id", "campaign_id", "unit_id", "photo_id"]


def one_key_per_pair(redis: Redis, pairs: list[tuple[str, str, int, list[object]]]) -> None:
    pipeline = redis.pipeline(transaction=False)
    for at, (account, photo, quota, units) in enumerate(pairs, 1):
        pipeline.set(f"acq:20200101:{account}:{photo}", json.dumps([quota, *units]))
        if at % 10_000 == 0:
            pipeline.execute()
    pipeline.execute()


def measure(redis: Redis, plan: pa.Table) -> list[str]:
    units: dict[tuple[str, str], list[list[object]]] = {}
    for account, campaign, unit, photo, quota in zip(*plan.to_pydict().values(), strict=True):
        units.setdefault((account, photo), []).append([campaign, unit, quota])
    pairs = [(*ids, sum(unit[2] for unit in own), own) for ids, own in units.items()]
    gc.freeze()  # Else the collector would keep walking those lists, at both sides' cost.
    version, results = Version("20200101-00000000", "2020-01-01", PAIRS, 0, ""), []
    for work in (
        lambda: publish(Target(redis), version, lambda: [plan], Switch("benchmark")),
        lambda: one_key_per_pair(redis, pairs),
    ):
        times = []
        for _ in range(3):
            redis.execute_command("FLUSHALL", "SYNC")
            empty = redis.info("memory")["used_memory"]
            times.append(best_of(1, work)[0])
        results.append((PAIRS / min(times), (redis.info("memory")["used_memory"] - empty) / PAIRS))
    (ours, our_bytes), (plain, plain_bytes) = results
    return [
        f"{ours:,.0f}",
        f"{plain:,.0f}",
        f"{ours / plain:.1f}",
        f"{our_bytes:.0f}",
        f"{plain_bytes:.0f}",
    ]


if __name__ == "__main__":
    day = (
        Platform(WORLDS["calibrated"], PAIRS, 0)
        .live_day()
        .sort_by([("account_id", "ascending"), ("photo_id", "ascending")])
    )
    short = day.select(IDS).append_column("quota", day["creatives"])
    long = pa.table(
        {name: pc.utf8_lpad(short[name], 19, "7") for name in IDS} | {"quota": short["quota"]}
    )
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as url:
        client = connect(url)
        client.config_set("appendonly", "no")  # Else both sides would measure the disk.
        rows = [
            ["Up to 8 characters", *measure(client, short)],
            ["19 characters", *measure(client, long)],
        ]
    write_table(
        "publishing",
        f"{PAIRS:,} pairs",
        [
            "Ids",
            "ACQ, pairs/s",
            "One key each, pairs/s",
            "Ratio",
            "ACQ, bytes a pair",
            "One key each, bytes",
        ],
        rows,
    )
