"""Open a stage's arrays and tables, and derive those that an older format did not write."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from acq_tasks.allocation.solver.values import Values
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import Corners, Curves
from acq_tasks.features.windows import LOOKBACK
from acq_tasks.model.shape import posterior
from acq_tasks.model.shape.pooling import prior_shapes
from acq_tasks.scoring.ranges import Moves
from acq_tasks.storage.artifacts import file_exists, local_path
from acq_tasks.storage.records import read_json
from acq_tasks.storage.tables import read_table


@dataclass(frozen=True)
class StageFiles:
    """The files of one shard of a run, in today's format."""

    folder: Callable[[str], Path]  #: From a stage's name to its folder for this shard

    def array(self, stage: str, name: str) -> NDArray[Any]:
        path = self.folder(stage) / name
        if name in _DERIVED and not file_exists(path):
            return np.asarray(_DERIVED[name](self))
        return np.asarray(np.load(local_path(path), mmap_mode="r"))

    def table(self, stage: str, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        path = self.folder(stage) / name
        if name in _DERIVED and not file_exists(path):
            return _DERIVED[name](self)
        table = read_table(path, columns)
        if name == "samples.parquet" and "held" not in table.column_names:
            table = _with_shape_columns(table)
        return table

    def curves(self) -> Curves:
        knots, values = (self.array("score_quotas", f"{n}.npy") for n in ("knots", "curves"))
        if not file_exists(self.folder("score_quotas") / "corner_rise.npy"):
            return Curves(np.array(knots), values)
        corners = (self.array("score_quotas", f"corner_{name}.npy") for name in Corners._fields)
        return Curves(np.array(knots), values, Corners._make(corners))

    def shapes(self) -> posterior.Shapes:
        """Load the shapes. Format 1 had no posterior, so the prior stands in."""
        folder = self.folder("train_model")
        return (
            posterior.Shapes.load(folder)
            if file_exists(folder / posterior.FILE)
            else prior_shapes()
        )

    def frontier(self, current_revenue: float) -> Floats:
        """Load the frontier, and add the row for the gain of raises, which format 1 lacks."""
        rows = self.array("allocate_quotas", "frontier.npy")
        return np.vstack([rows, np.maximum(rows[1] - current_revenue, 0)])[:3]

    def older_bonus(self) -> Floats | None:
        """Load the (N, K) exploration bonus of formats 1 and 2. Return None in today's format."""
        stored = file_exists(self.folder("score_exploration") / "bonus.npy")
        return self.array("score_exploration", "bonus.npy") if stored else None

    def older_values(self, current: Ints, weight: float, change_cost: float) -> Values | None:
        """Express the decision rule of formats 1 and 2 as today's tables.

        Return None in today's.
        """
        if (bonus := self.older_bonus()) is None:
            return None
        curves, bonus = self.curves(), weight * bonus.astype(float)
        raising = curves.values
        if change_cost and file_exists(self.folder("score_exploration") / "sure.npy"):
            raising = self.array("score_exploration", "sure.npy")
        terms = read_json(self.folder("allocate_quotas") / "terms.json") or {}
        per_creative = terms.get("keeping", 0) / (1 + change_cost) * curves.knots
        cutting = curves.values + bonus + per_creative
        raising, cutting = (each.astype(np.float32) for each in (raising + bonus, cutting))
        scale = np.ones(len(current), np.float32)
        return Values(curves.knots, curves.values, raising, cutting, scale, current, change_cost)


def _groups(files: StageFiles) -> Ints:
    """Put every pair in one group, since format 1 had one shape for the whole platform."""
    return np.zeros(len(files.curves().values), np.int32)


def _recent_days(files: StageFiles) -> pa.Table:
    """Return empty days, since format 1 did not keep the observed ones."""
    zeros, backs = np.zeros(len(files.curves().values)), range(1, LOOKBACK + 1)
    return pa.table({f"{name}_{back}": zeros for name in ("quota", "revenue") for back in backs})


def _level_error(files: StageFiles) -> Floats:
    """Derive the relative error from what formats 1 and 2 stored: a day's noise, in currency."""
    recent, curves = files.table("extract_features", "recent.parquet"), files.curves()
    quotas = np.stack([recent[f"quota_{back}"] for back in range(1, LOOKBACK + 1)], 1)
    level = curves.at(np.maximum(quotas[np.arange(len(quotas)), (quotas > 0).argmax(1)], 1))
    error = files.array("score_quotas", "error.npy") * np.sqrt(np.maximum((quotas > 0).sum(1), 1))
    return np.asarray(np.minimum(error / np.maximum(level, 1e-30), 1))


def _moves(files: StageFiles) -> Floats:
    """Compute the plan's moves, which format 1 did not store since it gave no ranges."""
    pairs = files.table("plan_creatives", "pairs.parquet")
    before, after = (pairs[name].to_numpy() for name in ("current_quota", "quota"))
    return Moves.of(files.shapes().draws, _groups(files), before, after, files.curves()).as_array()


def _audited_features(files: StageFiles) -> pa.Table:
    """Pick the rows for validation, which format 1 did not set apart."""
    from acq_tasks.validation.frames import feature_rows

    return feature_rows(files.table("extract_features", "candidates.parquet"), shards=1)


def _with_shape_columns(samples: pa.Table) -> pa.Table:
    """Add what samples of format 1 lack: signals other than revenue, and spending limits."""
    zeros = np.zeros(len(samples), np.float32)
    added = {"impressions": zeros, "conversions": zeros, "even_weight": samples["weight"]}
    for name, values in (added | {"held": zeros > 0}).items():
        samples = samples.append_column(name, [np.asarray(values)])
    return samples


_DERIVED: dict[str, Callable[[StageFiles], Any]] = {
    "audit.parquet": _audited_features,
    "limits.parquet": lambda _: pa.table({}),
    "recent.parquet": _recent_days,
    "groups.npy": _groups,
    "level_error.npy": _level_error,
    "one_day.npy": lambda files: np.full((len(files.curves().values), 3), np.nan),
    "moves.npy": _moves,
    # Only format 3 valued a raise along a curve of its own.
    "raising.npy": lambda files: files.curves().values,
}
