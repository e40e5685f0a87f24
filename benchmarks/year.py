"""Live the model-based test of tests/lifetime for a year, and watch the home's size."""

import argparse
import tempfile
from pathlib import Path

import pytest

from benchmarks.tables import print_table
from tests import sharing
from tests.lifetime.deployment import HOMES, Twins
from tests.lifetime.machine import Lifetime


def megabytes(folder: Path, *but: str) -> str:
    """Files that are linked twice count once."""
    files = (path for path in folder.rglob("*") if path.is_file())
    kept = (path.stat() for path in files if not any(part in str(path) for part in but))
    return f"{sum({each.st_ino: each.st_size for each in kept}.values()) / 1e6:.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seed", type=int, default=101)
    arguments, rows = parser.parse_args(), []
    with (
        tempfile.TemporaryDirectory() as scratch,
        pytest.MonkeyPatch.context() as patch,
        Twins(Path(scratch)) as twins,
    ):
        sharing.share_validation(patch)
        sharing.skip_chart_layout(patch)
        lifetime = Lifetime(twins, arguments.seed)
        first, (pruned, whole) = lifetime.platform.day, (twins.folder / home for home in HOMES)
        for quarter in range(1, 5):
            lifetime.live_for(arguments.days * quarter // 4 - (lifetime.platform.day - first).days)
            with twins.redis() as redis:
                keys = len(list(redis.scan_iter("pruned:*")))
            rows.append(
                [
                    (lifetime.platform.day - first).days,
                    len(lifetime.done),
                    megabytes(pruned, "/history/", "/sources/"),
                    megabytes(pruned / "history"),
                    megabytes(whole, "/history/", "/sources/"),
                    keys,
                ]
            )
    header = ["Day", "Actions", "With retention, MB", "History, MB", "Without, MB", "Redis keys"]
    print_table("Every promise held. Sizes leave out the cache of the input's files", header, rows)
