"""What is believed about each group's shape, as draws from the posterior."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self, cast

import numpy as np

from acq_tasks.core.arrays import Floats
from acq_tasks.model.records import Basis
from acq_tasks.model.shape.groups import Groups
from acq_tasks.storage.fetching import fetched, present

_FILE = "shapes.npz"


@dataclass(frozen=True)
class Shapes:
    groups: Groups
    draws: Floats  #: (D, G, K) what a quota would earn if it were set; 1 at the usual quota
    logged: Floats  #: (G, K) what a quota earns when advertisers choose it themselves
    evidence: Basis

    @cached_property
    def mean(self) -> Floats:
        """(G, K)"""
        return np.asarray(self.draws.mean(0, dtype=np.float64))

    @cached_property
    def doubt(self) -> Floats:
        """(G, K - 1) the standard deviation of each rise from knot to knot, over its mean."""
        rises = np.diff(self.draws.astype(np.float64))
        return np.asarray(
            (rises.std(0) + 1e-9) / (np.maximum(rises.mean(0), 0) + 1e-10), np.float32
        )

    def save(self, folder: Path) -> None:
        labels = {"paths": np.array(self.groups.paths), "evidence": np.array(self.evidence)}
        np.savez_compressed(
            folder / _FILE, draws=self.draws, logged=self.logged, allow_pickle=False, **labels
        )

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """None for a model of format 1."""
        if not present(folder / _FILE):
            return None
        with np.load(fetched(folder / _FILE)) as stored:
            groups, evidence = (
                Groups(stored["paths"].tolist()),
                cast(Basis, str(stored["evidence"])),
            )
            return cls(groups, stored["draws"], stored["logged"], evidence)
