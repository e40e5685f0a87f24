import os
import subprocess
import sys

import numpy as np
import pytest

from acq_tasks.allocation.solver import compiling
from acq_tasks.allocation.solver.matrix import solve
from acq_tasks.allocation.solver.sharded import Shard, allocate
from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.curves import KNOTS


def test_interpreted_and_compiled_loops_give_the_same_bits(monkeypatch):
    rng, pairs = np.random.default_rng(0), 150
    tables = rng.lognormal(0, 1, (3, pairs, len(KNOTS))).cumsum(2).astype(np.float32)
    scale, current = rng.random(pairs, np.float32) + 1, rng.integers(1, 30, pairs, np.int32)
    values = Values(KNOTS, *tables, scale, current, 0.6)
    shard = Shard(lambda: values, np.zeros(pairs, np.int32), 2 * current)
    results = []
    for cells in (10**9, 0):
        monkeypatch.setattr(compiling, "cells_left", cells)
        daily, public = allocate([shard], 1501), solve(tables[0], 901, KNOTS)
        assert bool(compiling.cells_left) == bool(cells)
        results.append([daily.quotas[0].tolist(), daily.price, daily.value, public.quotas.tolist()])
    assert results[0] == results[1]


@pytest.mark.parametrize(("cells", "is_compiled"), [(1_000, False), (1_000_000, True)])
def test_only_large_work_is_compiled_even_where_no_cache_can_be_written(
    cells, is_compiled, tmp_path
):
    (tmp_path / "loop.py").write_text(
        "import numpy\nfrom acq_tasks.allocation.solver.compiling import compiled\n"
        f"print(type(compiled(lambda x: x.sum())(numpy.ones({cells}))) is float)"
    )
    # A file in the folder's place stops root too.
    (tmp_path / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "__pycache__"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | nowhere
    printed = subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=environment)
    assert printed.decode() == f"{is_compiled}\n"
