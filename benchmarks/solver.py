"""The solver against plain NumPy, against one read of its input, and against LP solvers."""

import argparse
import tracemalloc
from functools import partial

import numpy as np
import pyarrow as pa

from acq_tasks import solve
from acq_tasks.allocation.limits.bounds import LimitTable, pair_bounds
from acq_tasks.allocation.limits.caps import account_rooms, apply_caps
from acq_tasks.allocation.solver.sharded import Shard, allocate
from acq_tasks.allocation.solver.values import Values
from acq_tasks.configuration.settings import AllocationSettings
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS
from acq_tasks.core.limit_row import LimitRow
from benchmarks.linear_programs import glpk_price, highs_price
from benchmarks.tables import print_table, write_table
from benchmarks.timing import best_of

EVERY = np.arange(1, 201)
MEAN_QUOTA = 10


def curves(pairs: int, quotas: Ints, concave: bool = True) -> Floats:
    rng, values = np.random.default_rng(0), np.empty((pairs, len(quotas)), np.float32)
    for part in np.array_split(values, max(pairs // 100_000, 1)):
        level, reach = rng.lognormal(0, [[[2]], [[0.7]]], (2, len(part), 1))
        part[:] = level * quotas / (quotas + 15 * reach)
        if not concave:
            part *= 1 + 0.05 * rng.random(part.shape, np.float32)
    return values


def numpy_bisection(values: Floats, budget: int) -> float:
    """The reference: 40 steps, each an argmax over the whole matrix."""
    low, high, quotas = 0.0, float(values.max()), EVERY.astype(np.float32)
    for _ in range(40):
        price = (low + high) / 2
        spent = ((values - np.float32(price) * quotas).argmax(1) + 1).sum()
        low, high = (price, high) if spent > budget else (low, price)
    return high


def against_numpy() -> None:
    rows = []
    for concave in (True, False):
        values = curves(500_000, EVERY, concave)
        work = partial(solve, values, MEAN_QUOTA * len(values))
        ours, result = best_of(5, work)
        theirs, price = best_of(1, partial(numpy_bisection, values, MEAN_QUOTA * len(values)))
        tracemalloc.start()
        work()
        extra = tracemalloc.get_traced_memory()[1] / values.nbytes
        tracemalloc.stop()
        shape = "Concave" if concave else "Not concave"
        rows.append(
            [
                shape,
                f"{ours:.3f} s",
                f"{theirs:.1f} s",
                f"{theirs / ours:.0f}",
                f"{result.price:.6g}",
                f"{price:.6g}",
                f"{extra:.0%}",
            ]
        )
    write_table(
        "solver-matrix",
        "500,000 pairs and 200 quotas, beside 40 steps of NumPy bisection",
        ["Curves", "solve", "NumPy", "Ratio", "Price", "NumPy's price", "Extra memory"],
        rows,
    )


def on_knots(pairs: int = 10_000_000, shards: int = 40) -> None:
    values, budget, size = curves(pairs, KNOTS), MEAN_QUOTA * pairs, pairs // shards
    tables, current = (
        (values, 0.9 * values, 1.1 * values),
        np.full(size, MEAN_QUOTA, np.int32),
    )
    ids = pa.arange(0, size).cast(pa.string())
    table = pa.table(
        {
            "account_id": ids.take(np.arange(size) // 25),
            "photo_id": ids,
            "current_quota": np.full(size, MEAN_QUOTA),
        }
    )
    cap_rows = [LimitRow("", str(at), None, None, 25 * MEAN_QUOTA + 25) for at in range(size // 25)]

    scale = np.ones(size, np.float32)

    def pipeline(limits: AllocationSettings, caps: LimitTable) -> None:
        parts = []
        for own, raising, cutting in zip(*(np.split(each, shards) for each in tables), strict=True):
            bounds = pair_bounds(table, limits, 10**9, LimitTable([]), np.zeros(size, bool))
            parts.append(
                Shard(
                    partial(Values, KNOTS, own, raising, cutting, scale, current, 0.6),
                    bounds.floor,
                    bounds.ceiling,
                )
            )
            if caps.rows:
                apply_caps(parts[-1], bounds, account_rooms(table, bounds, caps, False), None, 0.0)
        allocate(parts, budget)

    read, read_both = (
        best_of(3, values.sum)[0],
        best_of(3, lambda: [each.sum() for each in tables])[0],
    )
    plain = best_of(3, partial(solve, values, budget, KNOTS))[0]
    free = best_of(3, partial(pipeline, AllocationSettings(), LimitTable([])))[0]
    capped = best_of(
        3,
        partial(
            pipeline, AllocationSettings(min_quota=2, max_daily_change=50), LimitTable(cap_rows)
        ),
    )[0]
    print_table(
        f"{pairs:,} pairs on {len(KNOTS)} knots",
        ["Work", "Time", "Against", "Ratio"],
        [
            ["solve", f"{plain:.2f} s", f"summing the curves, {read:.3f} s", f"{plain / read:.1f}"],
            [
                "The sharded solver",
                f"{free:.2f} s",
                f"summing its three tables, {read_both:.3f} s",
                f"{free / read_both:.1f}",
            ],
            [
                "With bounds, and a cap on every account",
                f"{capped:.2f} s",
                "the row above",
                f"{capped / free:.1f}",
            ],
        ],
    )


def against_linear_programs(seconds: float) -> None:
    peers, rows = {"GLPK": glpk_price, "HiGHS": highs_price}, []
    late: set[str] = set()
    for pairs in (100, 1_000, 100_000, 500_000):
        # At a whole budget, any price between two steps is a dual. The half makes it unique.
        values, budget = curves(pairs, EVERY), MEAN_QUOTA * pairs + 0.5
        took, result = best_of(3, partial(solve, values, budget))
        row = [f"{pairs:,}", f"{result.price:.6g}", f"{took:.3f} s"]
        for name, peer in peers.items():
            price = None
            if name not in late and pairs <= 1_000:
                took, price = best_of(1, partial(peer, values, budget, seconds))
            if price is None:
                late.add(name)
            row += ["–", "–"] if price is None else [f"{price:.6g}", f"{took:.1f} s"]
        rows.append(row)
    write_table(
        "solver-duals",
        f"The paper's table: the linear relaxation over 200 quotas. A dash is over {seconds:g} s",
        ["Pairs", "ACQ dual", "Time", "GLPK dual", "Time", "HiGHS dual", "Time"],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--time-limit", type=float, default=45, help="seconds for each LP; 0 skips them"
    )
    limit = parser.parse_args().time_limit
    against_numpy()
    on_knots()
    if limit:
        against_linear_programs(limit)
