"""Time, memory and disk of a first run and of an ordinary day, beside another commit's.

A log is named ``FORM:PAIRS`` or ``FORM:PAIRS:DAYS``, such as ``creative:300000``. The first run
reads all of its days but the last, and the ordinary day adds that one.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import duckdb
import psutil

from acq_tasks.pipeline.stages import STAGES
from acq_tasks.publishing.embedded import embedded_server
from acq_tasks.storage.files import file_digest
from benchmarks.large_logs import FORMS, simulated_log
from benchmarks.tables import Row, resumed, write_table
from benchmarks.timing import best_of

LOGS = ["counted:1000000", "creative:300000"]
#: The size of the paper's platform: 60 million creatives a day
FULL_SIZE = "creative:11200000:8"
DAYS = 15
RELEASE = "4f8e133"
_REPOSITORY = Path(__file__).parents[1]


def checkout(commit: str, folder: Path) -> Path:
    folder.mkdir()
    command = ["git", "archive", commit, "acq_tasks", "dags", "plugins"]
    archive = subprocess.check_output(command, cwd=_REPOSITORY)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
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


def timed_run(code: Path, folder: Path, url: str) -> Row:
    """``acq run`` in a new process, imports included, with its resident memory polled."""
    command = [sys.executable, "-m", "acq_tasks", "run", "--json", "--redis-url", url]
    command += ["--input", str(folder / "log"), "--home", str(folder / "home")]
    os.sync()  # Or this run would pay for writing out the last one's files.
    stages, peak, start = {}, 0, time.perf_counter()
    with (folder / "progress").open("w") as sink, (folder / "progress").open() as progress:
        process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=sink, cwd=code)
        while True:
            if running := process.poll() is None:
                peak = max(peak, _resident(process))
            for line in progress.readlines():
                if line.startswith("["):
                    name, seconds, _ = line.partition("]")[2].split()
                    stages[name], peak = (float(seconds), peak / 2**30), 0
            if not running:
                break
            time.sleep(0.2)
    if process.returncode:
        sys.exit((folder / "progress").read_text())
    summary = json.loads(process.stdout.read())
    return {
        "stages": stages,
        "seconds": time.perf_counter() - start,
        "peak": max(memory for _, memory in stages.values()),
        "pairs": summary["pairs"],
        "rows": summary["input"]["rows"],
    }


def link_day(file: Path, log: Path) -> None:
    (log / file.name).symlink_to(file.resolve())
    file_digest(file)  # Or only the first code to run would find it on a cold disk.


def two_runs(
    code: Path, files: list[Path], add_day: Callable[[Path, Path], None] = link_day
) -> Row:
    """In a new home and a new Redis. ``code`` is the folder that holds ``acq_tasks``."""
    with tempfile.TemporaryDirectory() as scratch, embedded_server(Path(scratch) / "redis") as url:
        folder, runs = Path(scratch), {}
        (folder / "log").mkdir()
        for name, arriving in {"first": files[:-1], "ordinary": files[-1:]}.items():
            for file in arriving:
                add_day(file, folder / "log")
            runs[name] = timed_run(code, folder, url)
        return runs | {"log": _size(folder / "home/ingested"), "home": _size(folder / "home")}


def measure(log: str, logs: Path, codes: dict[str, Path]) -> Row:
    form, pairs, days = [*log.split(":"), str(DAYS)][:3]
    if form not in FORMS:
        sys.exit(f"{log}: the form must be one of {', '.join(FORMS)}.")
    files = simulated_log(logs, form, int(pairs), int(days))
    result = {name: two_runs(code, files) for name, code in codes.items()}
    with tempfile.TemporaryDirectory() as scratch:
        seconds = best_of(1, partial(yardstick, files[1:], Path(scratch) / "sums.parquet"))[0]
    size = sum(file.stat().st_size for file in files)
    return result | {"yardstick": seconds, "input": size, "days": len(files)}


def column(result: Row) -> dict[str, str]:
    own = result["own"]
    first, day = own["first"], own["ordinary"]
    cells = {
        "Candidate pairs": f"{day['pairs'] / 1e6:.1f}M",
        "Rows a day; days": f"{(day['rows'] - first['rows']) / 1e6:.1f}M; {result['days']}",
        **{s.name: "{:.1f} s, {:.1f} GiB".format(*day["stages"][s.name]) for s in STAGES},
        "Whole day": _run(day),
        "Over the yardstick": f"{day['seconds'] / result['yardstick']:.1f}",
        "First run": _run(first),
        "Input": f"{result['input'] / 2**30:.2f} GiB",
        "Stored log over input": f"{own['log'] / result['input']:.2f}",
        "Home": f"{own['home'] / 2**30:.1f} GiB",
    }
    if other := result.get("other"):
        for name, run in {"whole day": "ordinary", "first run": "first"}.items():
            ratio = own[run]["seconds"] / other[run]["seconds"]
            cells[f"Over other's {name}"] = f"{ratio:.2f}"
    return cells


def _resident(process: psutil.Process) -> int:
    """Return the resident memory of a process and its children."""
    with suppress(psutil.Error):
        return sum(each.memory_info().rss for each in (process, *process.children()))
    return 0


def _run(run: Row) -> str:
    return f"{run['seconds']:.0f} s, {run['peak']:.1f} GiB"


def _size(folder: Path) -> int:
    """A file that is linked into several folders counts once."""
    files = (path.stat() for path in folder.rglob("*") if path.is_file())
    return sum({file.st_ino: file.st_size for file in files}.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", nargs="*", default=LOGS)
    parser.add_argument("--beside", default=RELEASE, help="the other commit; empty for none")
    parser.add_argument("--logs", type=Path, help="a folder in which to keep the simulated logs")
    parser.add_argument("--keep", type=Path, help="a folder for results, to resume from")
    parser.add_argument("--full-size", action="store_true", help=f"run {FULL_SIZE} alone")
    arguments = parser.parse_args()
    if arguments.full_size:
        arguments.log, arguments.beside = [FULL_SIZE], ""
    with tempfile.TemporaryDirectory() as scratch:
        logs, codes = arguments.logs or Path(scratch), {"own": _REPOSITORY}
        if arguments.beside:
            codes["other"] = checkout(arguments.beside, Path(scratch) / "other")
        # Untimed, so that neither pays for compiling its loops, those for spending limits included.
        for code in codes.values():
            two_runs(code, simulated_log(logs, "counted", 3_000, 9, "budgets"))
        columns = [
            column(resumed(arguments.keep, log, partial(measure, log, logs, codes)))
            for log in arguments.log
        ]
    if arguments.full_size:
        shown = ["Candidate pairs", "Rows a day; days", "Whole day", "First run", "Input", "Home"]
        cells = [columns[0][label] for label in shown]
        write_table("full-size", "At the size of the paper's platform", shown, [cells])
        return
    caption = "An ordinary day, and a first run"
    caption += f". The other is commit `{arguments.beside}`" if arguments.beside else ""
    rows = ([label, *(each[label] for each in columns)] for label in columns[0])
    write_table("scale", caption, ["", *arguments.log], rows)


if __name__ == "__main__":
    main()
