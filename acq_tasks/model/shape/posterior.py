"""The posterior over each group's shape, as draws. A trained model stores it in ``shapes.npz``."""

import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import cast

import numpy as np

from acq_tasks.core.arrays import Floats
from acq_tasks.model.records import Evidence
from acq_tasks.model.shape.groups import INDUSTRY_LEVELS, Groups, Level
from acq_tasks.storage.artifacts import local_path
from acq_tasks.storage.files import file_identity

FILE = "shapes.npz"
DRAWS = 400


@dataclass(frozen=True, eq=False)
class Shapes:
    """D draws for G groups at K knots. Every shape is 1 at the platform's usual quota."""

    groups: Groups
    draws: Floats  #: (D, G, K) the causal shape: what a quota would earn if ACQ set it
    confounded: Floats  #: (G, K) what a quota earns when advertisers choose it
    evidence: Evidence

    @cached_property
    def mean(self) -> Floats:
        """The (G, K) posterior mean of the causal shape."""
        return np.asarray(self.draws.mean(0, dtype=np.float64))

    def save(self, folder: Path) -> None:
        labels = {
            "paths": np.array(self.groups.paths),
            "levels": np.array(json.dumps(self.groups.levels)),
            "evidence": np.array(self.evidence),
        }
        np.savez_compressed(
            folder / FILE, draws=self.draws, logged=self.confounded, allow_pickle=False, **labels
        )

    @staticmethod
    def load(folder: Path) -> "Shapes":
        """Read a folder's shapes. Every shard asks for them, so the latest stay in memory."""
        path = local_path(folder / FILE)
        return _load(path, file_identity(path))


@lru_cache(1)
def _load(path: Path, identity: object) -> Shapes:
    with np.load(path) as stored:
        levels = json.loads(str(stored["levels"])) if "levels" in stored else INDUSTRY_LEVELS
        groups = Groups(stored["paths"].tolist(), tuple(Level(*each) for each in levels))
        evidence = str(stored["evidence"])
        return Shapes(groups, stored["draws"], stored["logged"], cast(Evidence, evidence))
