"""Freeze a release: ``python tests/released/freeze.py CHECKOUT FOLDER``.

CHECKOUT holds the release's own code, which writes the home and gives the answers. README.md
describes the files that appear in FOLDER.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

SETTINGS = """home = "home"
shards = 2
input.path = "log.csv"
model.max_epochs = 3
exploration.nudge_share = 0.5

[experiment]
name = "frozen"
design = "crossover"
start = 2026-03-20
block_days = 1
"""
DAYS = [f"2026-03-{day}" for day in (20, 21, 22, 23)]


def acq(*words):
    """Runs in a child process, whose output is what a user's program would get."""
    command = [sys.executable, "-m", "acq_tasks", *words, "--json"]
    return json.loads(subprocess.check_output(command))


def add_followed_day(day):
    """Append a day to the log on which the live quotas were set and earned their forecast."""
    import pandas as pd

    acq("export", "--output", "pairs.csv")
    rows = pd.read_csv("pairs.csv").assign(date=day)
    rows = rows.assign(creatives=rows.quota, revenue=rows.predicted_revenue.round(2))
    log = pd.read_csv("log.csv")
    pd.concat([log, rows[log.columns]]).to_csv("log.csv", index=False)
    Path("pairs.csv").unlink()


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
    from tests.logs import counted_log
    from tests.released import surface

    counted_log(days=9, accounts=8, photos=6).to_csv("log.csv", index=False)
    Path("acq.toml").write_text(SETTINGS)
    with servers.RedisServer(Path("redis")) as server, connect(server.url) as redis:
        os.environ["ACQ_REDIS_URL"] = server.url
        for day in DAYS:
            acq("run", "--date", day)
            add_followed_day(day)
        acq("rollback")

        calls = [["status"], ["experiment"], ["track"], ["diff"]]
        calls += [["get", f"a{account}", "p3"] for account in range(8)]
        for day in (DAYS[0], *DAYS[-2:]):
            calls.append(["whatif", "--date", day])
            calls += [["explain", f"a{n}", f"p{n % 6}", "--date", day] for n in range(8)]
        answers = {"commands": {" ".join(words): acq(*words) for words in calls}, "exports": {}}
        for level in ("pair", "unit", "plan", "deactivate"):
            acq("export", "--date", DAYS[-1], "--level", level, "--output", "out.csv")
            answers["exports"][level] = Path("out.csv").read_text()
        keys = {
            key.decode(): {k.decode(): v.decode() for k, v in redis.hgetall(key).items()}
            if redis.type(key) == b"hash"
            else sorted(member.decode() for member in redis.smembers(key))
            for key in redis.scan_iter()
        }
        make_paths_relative()
        with tarfile.open(folder / "project.tar.gz", "w:gz") as archive:
            for name in ("log.csv", "acq.toml", "home"):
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
