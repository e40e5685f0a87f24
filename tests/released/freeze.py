"""Freeze a release: ``python tests/released/freeze.py CHECKOUT FOLDER``.

CHECKOUT holds the release's own code, which writes the home and gives the answers. README.md
describes the files that appear in FOLDER.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest.mock import patch
from urllib.parse import parse_qsl, urlsplit

SETTINGS = """home = "home"
shards = 2
input.path = "log"
input.inventory = "inventory.csv"
model.max_epochs = 3
exploration.nudge_share = 0.5

[experiment]
name = "frozen"
percent = 50
start = 2026-03-20
"""
IDS = ["account_id", "campaign_id", "unit_id", "photo_id", "creative_id"]
DAYS = [f"2026-03-{day}" for day in (20, 21, 22, 23)]


def acq(*words):
    """Runs in a child process, whose output is what a user's program would get."""
    command = [sys.executable, "-m", "acq_tasks", *words, "--json"]
    return json.loads(subprocess.check_output(command))


def add_days(rows):
    """Write a Parquet file for each day, with integers for two of the ids, and the inventory."""
    Path("log").mkdir(exist_ok=True)
    units = rows.unit_id.str.removeprefix("u").astype(int)
    number = rows.groupby(["date", *IDS[:-1]]).cumcount()
    creatives = (units * 10 + rows.photo_id.str.removeprefix("p").astype(int)) * 1000 + number
    for day, own in rows.assign(unit_id=units, creative_id=creatives).groupby("date"):
        own[["date", *IDS, "revenue"]].to_parquet(f"log/{day}.parquet", index=False)
    own[IDS].to_csv("inventory.csv", index=False)
    own.to_csv("log.csv", index=False)


def add_followed_day(day):
    """Add a day on which the live quotas were set and earned their forecast."""
    import pandas as pd

    for level in ("pair", "unit"):
        acq("export", "--level", level, "--output", f"{level}.csv")
    pairs = pd.read_csv("pair.csv").eval("revenue = predicted_revenue / quota")
    rows = pd.read_csv("unit.csv", dtype={"unit_id": str})
    rows = rows.merge(pairs[["account_id", "photo_id", "revenue"]].round(2))
    add_days(rows.loc[rows.index.repeat(rows.quota)].reset_index().assign(date=day))


def live_through_the_days():
    from tests.logs import delivery_log

    Path("acq.toml").write_text(SETTINGS)
    add_days(delivery_log(days=9, accounts=8, photos=6))
    for day in DAYS:
        acq("run", "--date", day)
        add_followed_day(day)
    acq("rollback")


def redis_keys(redis):
    return {
        key.decode(): {k.decode(): v.decode() for k, v in redis.hgetall(key).items()}
        if redis.type(key) == b"hash"
        else sorted(member.decode() for member in redis.smembers(key))
        for key in redis.scan_iter()
    }


def freeze_bucket(folder):
    """Live through the same days with the artifacts on S3, and keep its objects and Redis."""
    import boto3

    from acq_tasks.reader.connection import connect
    from benchmarks.bucket import login, metered_bucket
    from tests import servers

    with (
        metered_bucket() as s3,
        servers.RedisServer(Path("redis")) as server,
        connect(server.url) as redis,
        patch.dict(os.environ, login(), ACQ_REDIS_URL=server.url, ACQ_ARTIFACTS_URL=s3.url()),
        tarfile.open(folder / "bucket.tar.gz", "w:gz") as archive,
    ):
        live_through_the_days()
        endpoint = "http://" + dict(parse_qsl(urlsplit(s3.url()).query))["endpoint_override"]
        bucket = boto3.resource("s3", endpoint_url=endpoint, region_name="us-east-1")
        for stored in bucket.Bucket("quotas").objects.filter(Prefix="acq/"):
            if stored.size:
                member = tarfile.TarInfo(stored.key.removeprefix("acq/"))
                member.size = stored.size
                # As long as this machine's folder, which keeps the sizes that were recorded.
                folder_here = f"{Path.cwd()}/".encode()
                relative = b".".ljust(len(folder_here), b"/")
                body = stored.get()["Body"].read().replace(folder_here, relative)
                archive.addfile(member, io.BytesIO(body))
        (folder / "bucket-redis.json").write_text(json.dumps(redis_keys(redis), indent=1) + "\n")


def make_paths_relative():
    """Reports and summaries name the home's absolute path, which is this machine's."""
    prefix = f"{Path.cwd()}/".encode()
    for path in Path("home").rglob("*.json"):
        # JSON allows the padding, which keeps the size that the manifest recorded.
        text = path.read_bytes()
        path.write_bytes(text.replace(prefix, b"").ljust(len(text)))


def freeze(checkout, folder):
    import acq_tasks
    from acq_tasks.configuration.loading import setting_keys
    from acq_tasks.reader.connection import connect
    from tests import servers
    from tests.released import surface

    with servers.RedisServer(Path("redis")) as server, connect(server.url) as redis:
        os.environ["ACQ_REDIS_URL"] = server.url
        live_through_the_days()

        calls = [["status"], ["experiment"], ["track"], ["diff"]]
        calls += [["get", f"a{account}", "p3"] for account in range(8)]
        for day in (DAYS[0], *DAYS[-2:]):
            calls.append(["whatif", "--date", day])
            calls += [["explain", f"a{n}", f"p{n % 6}", "--date", day] for n in range(8)]
        answers = {"commands": {" ".join(words): acq(*words) for words in calls}, "exports": {}}
        for level in ("pair", "unit", "plan", "deactivate"):
            acq("export", "--date", DAYS[-1], "--level", level, "--output", "out.csv")
            answers["exports"][level] = Path("out.csv").read_text()
        keys = redis_keys(redis)
        make_paths_relative()
        with tarfile.open(folder / "project.tar.gz", "w:gz") as archive:
            for name in ("log", "log.csv", "inventory.csv", "acq.toml", "home"):
                archive.add(name)
        json_keys = {name: sorted(surface.key_paths(acq(*w))) for name, w in surface.CALLS.items()}
    offered = {
        "api": acq_tasks.__all__,
        "flags": surface.flags(),
        "settings": sorted(setting_keys()),
        "json": json_keys,
    }
    for name, value in {"answers": answers, "redis": keys, "surface": offered}.items():
        (folder / f"{name}.json").write_text(surface.dumped(value))
    for copied in ("dags/acq_daily.py", "plugins/acq_plugin.py"):
        shutil.copy(checkout / copied, folder)


if __name__ == "__main__":
    checkout, folder = (Path(word).absolute() for word in sys.argv[1:])
    folder.mkdir()
    sys.path.insert(0, str(checkout))
    os.environ["PYTHONPATH"] = str(checkout)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        freeze(checkout, folder)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        freeze_bucket(folder)
