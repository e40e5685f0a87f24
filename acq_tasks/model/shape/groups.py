"""The tree that shapes are pooled over: platform, first industry, second industry, product."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Ints
from acq_tasks.core.priors import PRIORS

LEVELS = ("first_industry", "second_industry", "product_name")

#: Bounds the time that pooling takes.
_MAX_GROUPS_A_LEVEL = 200
_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Groups:
    #: Each group's labels from the root down, each followed by a separator. The root is the whole
    #: platform, and its path is empty. A parent comes before its children.
    paths: list[str]

    @classmethod
    def of(cls, samples: pa.Table) -> Self:
        """The groups that have enough samples. A level with only one label is left out."""
        paths = [""]
        for level, labels in zip(LEVELS, _paths(samples), strict=True):
            counts = sorted(
                (-row["counts"], row["values"]) for row in labels.value_counts().to_pylist()
            )
            if len(samples[level].unique()) > 1:
                common = counts[:_MAX_GROUPS_A_LEVEL]
                paths += sorted(
                    path for count, path in common if -count >= PRIORS.min_group_samples
                )
        return cls(paths)

    def find(self, table: pa.Table) -> Ints:
        """The index of the deepest group that each row belongs to."""
        found, known = np.zeros(len(table), np.int32), pa.array(self.paths)
        for labels in _paths(table) if len(self.paths) > 1 else ():
            found = np.maximum(found, pc.index_in(labels, known).fill_null(0).to_numpy())
        return found

    @cached_property
    def depth(self) -> Ints:
        return np.array([path.count(_SEPARATOR) for path in self.paths])

    @cached_property
    def parent(self) -> Ints:
        """Each group's parent index. The root is its own parent."""
        return np.array(
            [
                max((up for up in range(at) if path.startswith(self.paths[up])), default=0)
                for at, path in enumerate(self.paths)
            ]
        )

    @cached_property
    def industry(self) -> Ints:
        """Each group's industry number. A product takes its parent's; others have their own."""
        joined = (self.depth == len(LEVELS)) & (self.parent > 0)
        own = np.where(joined, self.parent, np.arange(len(self.paths)))
        return np.unique(own, return_inverse=True)[1]


def _paths(table: pa.Table) -> list[pa.Array]:
    labels = [table[name].combine_chunks().cast(pa.string()).fill_null("") for name in LEVELS]
    return [
        pc.binary_join_element_wise(*labels[: at + 1], "", _SEPARATOR) for at in range(len(LEVELS))
    ]
