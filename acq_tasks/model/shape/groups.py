"""The tree that shapes are pooled over. Its root is the platform, and each level splits it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Ints
from acq_tasks.core.priors import PRIORS

#: Bounds the time that pooling takes.
_MAX_GROUPS_A_LEVEL = 200
_SEPARATOR = "\x1f"


class Level(NamedTuple):
    """Splits each group by a column: by its labels, or a number by its bins."""

    column: str
    bin_edges: Sequence[float] | None = None

    def labels(self, table: pa.Table) -> pa.Array:
        """Return each row's label, which is empty for a blank."""
        cells = table[self.column].combine_chunks()
        if self.bin_edges is not None:
            values = np.asarray(cells.to_numpy(zero_copy_only=False), float)
            cells = pa.array(np.searchsorted(self.bin_edges, values), mask=np.isnan(values))
        return cells.cast(pa.string()).fill_null("")


#: The levels, unless the user's own features tell shapes apart
INDUSTRY_LEVELS = (Level("first_industry"), Level("second_industry"), Level("product_name"))


@dataclass(frozen=True)
class Groups:
    #: Each group's labels from the root down, each followed by a separator. The root's path is
    #: empty. A parent comes before its children.
    paths: list[str]
    levels: Sequence[Level] = INDUSTRY_LEVELS

    @classmethod
    def of(cls, samples: pa.Table, levels: Sequence[Level]) -> Self:
        """Find the groups that have enough samples. A level with only one label is left out."""
        paths = [""]
        for level, labels in zip(
            levels, _paths([level.labels(samples) for level in levels]), strict=True
        ):
            counts = sorted(
                (-row["counts"], row["values"]) for row in labels.value_counts().to_pylist()
            )
            if len(samples[level.column].unique()) > 1:
                common = counts[:_MAX_GROUPS_A_LEVEL]
                paths += sorted(
                    path for count, path in common if -count >= PRIORS.min_group_samples
                )
        return cls(paths, levels)

    def find(self, table: pa.Table) -> Ints:
        """Return the index of the deepest group that each row belongs to."""
        if len(self.paths) == 1:
            return np.zeros(len(table), np.int32)
        # Each run of rows with the same labels, such as an account's, is looked up once.
        labels = [level.labels(table) for level in self.levels]
        starts = np.ones(len(table), bool)
        starts[1:] = np.any([pc.not_equal(each[1:], each[:-1]) for each in labels], axis=0)
        deepest, known = np.zeros(starts.sum(), np.int32), pa.array(self.paths)
        for paths in _paths([each.filter(starts) for each in labels]):
            deepest = np.maximum(deepest, pc.index_in(paths, known).fill_null(0).to_numpy())
        return np.asarray(deepest[np.cumsum(starts) - 1])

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
        """Each group's industry. A product takes its parent's number, and the others their own."""
        joined = (self.depth == len(INDUSTRY_LEVELS)) & (self.parent > 0)
        owner = np.where(joined, self.parent, np.arange(len(self.paths)))
        return np.unique(owner, return_inverse=True)[1]


def _paths(labels: Sequence[pa.Array]) -> list[pa.Array]:
    """Join each level's labels into each row's path down to that level."""
    return [
        pc.binary_join_element_wise(*labels[: at + 1], "", _SEPARATOR) for at in range(len(labels))
    ]
