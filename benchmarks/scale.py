"""Time and memory of a first run and of an ordinary day, by stage, against a DuckDB yardstick."""

import argparse
import json
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import duckdb
import psutil

from acq_tasks.pipeline.stages import STAGES
from acq_tasks.publishing.embedded import embedded_server
from acq_tasks.simulation.platform import Platform, write_log
from acq_tasks.simulation.worlds import WORLDS
from benchmarks.tables import Row, print_table, resumed
from benchmarks.timing import best_of

DAYS = 14


def simulate(folder: Path, pairs: int) -> None:
    write_log(Platform(WORLDS["calibrated"], pairs, 0), folder, DAYS + 1)


def simulated_log(logs: Path, pairs: int) -> Path:
    """Made in another process, so that this one stays small."""
    if not (folder := logs / str(pairs)).exists():
        maker = multiprocessing.get_context("spawn").Process(target=simulate, args=(folder, pairs))
        maker.start()
        maker.join()
    return folder


def yardstick(files: list[Path], output: Path) -> None:
    with duckdb.connect(config={"temp_directory": f"{output}.spill"}) as database:
        database.execute("SET enable_progress_bar = false")
        database.sql(f"""
            SELECT account_id, photo_id, sum(revenue), sum(target_revenue), sum(conversions),
                sum(impressions)
            FROM read_parquet({[str(file) for file in files]}) GROUP BY ALL""").write_parquet(
            str(output)
        )


def timed_run(folder: Path, url: str) -> Row:
    """``acq run`` in a new process, imports included, with its resident memory polled."""
    command = [sys.executable, "-m", "acq_tasks", "run", "--json", "--redis-url", url]
    command += ["--input", str(folder / "log"), "--home", str(folder / "home")]
    stages, peak, start = {}, 0, time.perf_counter()
    with (folder / "progress").open("w") as sink, (folder / "progress").open() as progress:
        process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=sink)
        while True:
            if running := process.poll() is None:
                peak = max(peak, process.memory_info().rss)
            for line in progress.readlines():
                if line.startswith("["):
                    name, seconds, _ = line.partition("]")[2].split()
                    stages[name], peak = (float(seconds), peak / 2**30), 0
            if not running:
                break
            time.sleep(0.05)
    if process.returncode:
        sys.exit((folder / "progress").read_text())
    summary = json.loads(process.stdout.read())
    return {
        "stages": stages,
        "seconds": time.perf_counter() - start,
        "pairs": summary["pairs"],
        "rows": summary["input"]["rows"],
    }


def measure(pairs: int, logs: Path | None) -> Row:
    with tempfile.TemporaryDirectory() as scratch, embedded_server(Path(scratch) / "redis") as url:
        folder = Path(scratch)
        source = simulated_log(logs or folder, pairs)
        *earlier, newest = sorted(source.glob("*.parquet"))
        (folder / "log").mkdir()
        for file in earlier:
            (folder / "log" / file.name).symlink_to(file)
        first = timed_run(folder, url)
        (folder / "log" / newest.name).symlink_to(newest)
        ordinary = timed_run(folder, url)
        disk = sum(file.stat().st_size for file in (folder / "home").rglob("*") if file.is_file())
        shutil.rmtree(folder / "home")
        seconds = best_of(2, partial(yardstick, [*earlier[1:], newest], folder / "sums.parquet"))[0]
    return {"first": first, "ordinary": ordinary, "yardstick": seconds, "disk": disk / 2**30}


def column(result: Row) -> list[str]:
    first, day = result["first"], result["ordinary"]
    first_peak, peak = (max(memory for _, memory in run["stages"].values()) for run in (first, day))
    return [
        *("{:.1f} s, {:.1f} GiB".format(*day["stages"][stage.name]) for stage in STAGES),
        f"{day['seconds']:.0f} s, {peak:.1f} GiB",
        f"{result['yardstick']:.1f} s",
        f"{day['seconds'] / result['yardstick']:.1f}",
        f"{first['seconds']:.0f} s, {first_peak:.1f} GiB, {first['rows'] / 1e6:.0f}M rows",
        f"{first['seconds'] / result['yardstick']:.1f}",
        f"{result['disk']:.1f} GiB",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--logs", type=Path, help="a folder in which to keep the simulated logs")
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    arguments = parser.parse_args()
    results = [
        resumed(arguments.keep, str(n), partial(measure, n, arguments.logs))
        for n in arguments.pairs
    ]
    labels = [
        *(stage.name for stage in STAGES),
        "Whole day",
        "Yardstick",
        "Ratio",
        "First run",
        "First run's ratio",
        "Home after both",
    ]
    print_table(
        "An ordinary day",
        ["", *(f"{n:,} pairs" for n in arguments.pairs)],
        zip(labels, *map(column, results), strict=True),
    )
