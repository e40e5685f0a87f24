"""Find subtotal rows by arithmetic: a label that, day after day, equals the sum of its siblings.

Rows form a tree: account, campaign, unit, photo, creative, and then each breakdown. At each level,
from the bottom, a label's rows are compared with the other rows that have the same parent.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Floats, Ints, Mask
from acq_tasks.ingest.columns.cells.ids import as_text
from acq_tasks.ingest.columns.other_rows import SUM_LABEL
from acq_tasks.ingest.formats.table import matches

#: A label must equal its siblings in this share of the comparisons, and in at least this many.
_AGREEMENT, _FEWEST_MATCHES = 0.9, 3
#: How far each amount may have been rounded, and the relative error allowed on a sum
_ROUNDING, _RELATIVE_ERROR = 0.005, 0.001
_CLEAR_OF_ROUNDING = 20


@dataclass
class Subtotals:
    labels: dict[str, list[str]] = field(default_factory=dict)  #: By column
    #: Labels that equal the sum of two siblings, always in one proportion, as an ad may by design
    doubtful: dict[str, list[str]] = field(default_factory=dict)

    def rows(self, columns: Mapping[str, pa.Array], size: int) -> Mask:
        is_subtotal = np.zeros(size, bool)
        for name, labels in self.labels.items():
            is_subtotal |= np.asarray(pc.is_in(_text(columns[name]), pa.array(labels)))
        return is_subtotal


def find_subtotals(
    days: pa.Array, levels: Mapping[str, pa.Array], revenue: Floats, impressions: Floats
) -> Subtotals:
    """Find the labels whose rows are the sums of their siblings.

    ``levels`` are the columns of the tree, from the top. All arguments have the same rows.
    """
    delivered = np.isfinite(revenue) & ((revenue != 0) | (impressions > 0))
    texts = {name: _text(cells.filter(delivered)) for name, cells in levels.items()}
    encoded = [cells.dictionary_encode() for cells in texts.values()]
    day = _text(days.filter(delivered)).dictionary_encode().indices.to_numpy()
    parents: list[Ints] = [np.zeros(len(day), np.int64)]
    for labels in encoded[:-1]:
        parents.append(_numbered(parents[-1], labels.indices.to_numpy()))
    amounts = np.stack([revenue[delivered], np.nan_to_num(impressions[delivered])])
    subtotals, kept = Subtotals(), np.ones(delivered.sum(), bool)
    for name, labels, parent in reversed(list(zip(levels, encoded, parents, strict=False))):
        if not kept.any():
            break
        evidence = _compare(
            day[kept], parent[kept], labels.indices.to_numpy()[kept], amounts[:, kept]
        )
        if evidence.empty:
            continue
        words = labels.dictionary.take(evidence.index.to_numpy())
        others = [cells for cells in texts.values() if not cells.equals(texts[name])]
        in_others = np.any([pc.is_in(words, cells) for cells in others] or [False], axis=0)
        is_sure = matches(words, SUM_LABEL) | (
            (evidence["matches"] >= _FEWEST_MATCHES)
            & (evidence["siblings"] >= 2)
            & ((evidence["siblings"] > 2) | (evidence["proportions"] > 2) | in_others)
        )
        is_doubtful = ~is_sure & (evidence["matches"] >= 2) & (evidence["siblings"] >= 2)
        for mask, labels_of in ((is_sure, subtotals.labels), (is_doubtful, subtotals.doubtful)):
            if mask.any():
                labels_of[name] = words.filter(np.asarray(mask)).to_pylist()
        kept &= ~subtotals.rows(texts, len(kept))
    return subtotals


def _compare(day: Ints, parent: Ints, label: Ints, amounts: Floats) -> pd.DataFrame:
    """Return a row for each label whose amounts nearly always equal the sum of its siblings'."""
    family = _numbered(parent, day)
    node, rows = _numbered(family, label), np.bincount(family)
    first = np.unique(node, return_index=True)[1]
    sums = np.stack([np.bincount(node, each) for each in amounts])
    family, parent, label = family[first], parent[first], label[first]
    rest = np.stack([np.bincount(family, each)[family] for each in sums]) - sums
    siblings = np.bincount(family)[family] - 1
    tolerance = np.maximum(_ROUNDING * rows[family], _RELATIVE_ERROR * np.abs(sums[0]))
    equal = (np.abs(sums[0] - rest[0]) <= tolerance) & np.isclose(sums[1], rest[1]) & (siblings > 0)
    # A label is compared on every day on which its siblings delivered, even if it did not itself.
    parent_days = np.bincount(parent, 1 / (siblings + 1))[parent]
    child = _numbered(parent, label)
    compared = np.bincount(label, parent_days / np.bincount(child)[child] - (siblings == 0))
    equal &= np.bincount(label, equal)[label] >= _AGREEMENT * compared[label]
    # Tiny amounts are often equal by chance, so they may agree but are no evidence.
    equal &= sums[0] > _CLEAR_OF_ROUNDING * tolerance
    # How concentrated the siblings are, which differs from day to day in real delivery
    proportion = np.bincount(family, sums[0] ** 2)[family[equal]] / np.maximum(
        sums[0, equal] ** 2, 1e-12
    )
    # Siblings count by their rows, so that a total beside one campaign of ten ads has ten.
    rows_beside = rows[family] // np.bincount(node) - 1
    matched = {"siblings": rows_beside[equal], "proportion": proportion.round(2)}
    return (
        pd.DataFrame(matched)
        .groupby(label[equal])
        .agg(
            matches=("siblings", "size"),
            siblings=("siblings", "max"),
            proportions=("proportion", "nunique"),
        )
    )


def _numbered(outer: Ints, inner: Ints) -> Ints:
    """Number the distinct (outer, inner) pairs."""
    return np.asarray(pd.factorize(outer.astype(np.int64) * (inner.max(initial=0) + 1) + inner)[0])


def _text(cells: pa.Array) -> pa.Array:
    return as_text(cells).fill_null("")
