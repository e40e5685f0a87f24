"""Column names for the user's own features, which ``features.dense`` and ``.sparse`` list.

A header may hold any character, so its column is a prefix, the header's plain letters, and a
digest.
"""

import re
from collections.abc import Iterable

from acq_tasks.core.records import fingerprint

DENSE_PREFIX, SPARSE_PREFIX = "dense_", "sparse_"


def own_column(prefix: str, header: str) -> str:
    return f"{prefix}{re.sub('[^a-z0-9]+', '_', header.lower())[:30]}_{fingerprint(header)[:6]}"


def own_dense(columns: Iterable[str]) -> list[str]:
    """Pick the user's numeric features from a table's columns."""
    return sorted(name for name in columns if name.startswith(DENSE_PREFIX))


def own_sparse(columns: Iterable[str]) -> list[str]:
    """Pick the user's categorical features from a table's columns."""
    return sorted(name for name in columns if name.startswith(SPARSE_PREFIX))
