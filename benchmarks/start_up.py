"""``acq run`` on a small log, against the bare import of Great Expectations and Lightning."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.tables import print_table


def seconds(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as home:
        start, variables = time.perf_counter(), {"ACQ_HOME": home, "GX_ANALYTICS_ENABLED": "false"}
        subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | variables,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path, help="an acq.toml that names the log")
    run = "-m", "acq_tasks", "run", "--config", str(parser.parse_args().config)
    bare = "-c", "import great_expectations, pytorch_lightning"
    ours, imports = map(
        median, zip(*((seconds(*run), seconds(*bare)) for _ in range(5)), strict=True)
    )
    row = [f"{ours:.1f} s", f"{imports:.1f} s", f"{ours / imports:.2f}"]
    print_table("A small log, median of 5", ["acq run", "Imports", "Ratio"], [row])
