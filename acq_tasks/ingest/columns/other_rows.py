"""Tell the rows that are not deliveries: empty rows, totals, footnotes, repeated headers."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.core.arrays import Mask
from acq_tasks.core.columns import IDS
from acq_tasks.ingest.columns.cells.ids import blank, is_plain
from acq_tasks.ingest.columns.mapping import ColumnMap
from acq_tasks.ingest.formats.table import Batch, RawTable, is_text, matches

_WORD = r"(grand |sub-?)?totals?|sum|summe|gesamt|总计|合计|汇总"
# A label could also be someone's photo, so it counts only where the rest of the row agrees.
_LABEL = rf"^\s*({_WORD})\s*([:：].*|[-–—] .*|\(.*\)|of [\d,]+ \w+)?\s*$|^results from [\d,]+ "
#: A label that needs no more than one match with its siblings' sum to count as their subtotal
SUM_LABEL = rf"{_LABEL}|^\s*\(?(all|alle|tous|toutes|tod[ao]s|все|すべて|全部|전체)\)?\s*$"
_PLATFORM_LABEL = (
    r"^\s*total(: (account|campaigns?|ad groups?|ads|all .*|filtered.*)"
    r"| [-–—] filtered.*| of [\d,]+ \w+)\s*$"
)


def other_rows(table: RawTable, columns: ColumnMap, batch: Batch) -> dict[str, Mask]:
    """Return a mask for each kind of row that is no delivery."""

    def cells(name: str) -> list[pa.Array]:
        source = columns.sources.get(name)
        return [batch.columns[at] for at in source.positions] if source else []

    ids = {name: id_cells for name in IDS if (id_cells := cells(name))}
    dates = cells("date")
    if (
        all(_ordinary(column) for id_cells in (*ids.values(), dates) for column in id_cells)
        and not _repeats_header(table, columns, batch).any()
    ):
        return {}
    filled = sum((~blank(column)).astype(int) for column in batch.columns.values())
    empty = np.asarray(filled == 0)
    none = np.zeros(len(batch.lines), bool)
    undated = (
        ~matches(dates[0], r"\d")
        if dates and is_text(dates[0])
        else blank(dates[0])
        if dates
        else none
    )
    header = _repeats_header(table, columns, batch)
    footnote = (filled == 1) & (len(batch.columns) > 2) & ~_starts_like_data(batch)
    totals = _totals(ids, undated) | (_matching(dates, _LABEL) if dates else none)
    if counts := cells("creatives"):
        totals |= blank(counts[0]) & _matching(
            [c for id_cells in ids.values() for c in id_cells], _LABEL
        )
    footnote &= ~totals | ~_matching(list(batch.columns.values()), _LABEL)
    return {
        "empty row(s)": empty,
        "repeated header(s)": header,
        "footnote(s)": footnote,
        "totals row(s)": totals & ~(empty | header | footnote),
    }


def is_delivery(table: RawTable, columns: ColumnMap, batch: Batch) -> Mask:
    """Mark the rows that ``other_rows`` does not name."""
    passed = other_rows(table, columns, batch).values()
    return np.asarray(~np.any([np.zeros(len(batch.lines), bool), *passed], axis=0))


def cut_short(batch: Batch, needed: list[pa.Array]) -> Mask:
    """Mark the rows that were cut off, and did not merely have their blank cells trimmed."""
    assert batch.short is not None
    trims = not (matches(batch.columns[max(batch.columns)], "^$") & ~batch.short).any()
    lost = np.any([matches(cells, "^$") for cells in needed], axis=0)
    return np.asarray(
        batch.short & (lost if batch.short.sum() == 1 else False) if trims else batch.short
    )


def _totals(ids: Mapping[str, list[pa.Array]], undated: Mask) -> Mask:
    if not ids:
        return np.zeros(len(undated), bool)
    missing = {name: np.all([blank(c) for c in id_cells], axis=0) for name, id_cells in ids.items()}
    label = {name: _matching(id_cells, _LABEL) for name, id_cells in ids.items()}
    nameless = {name: missing[name] | label[name] for name in ids}
    below_account = [name for name in ids if name != "account_id"] or list(ids)
    # Nothing names a photo or a creative.
    unspecific = np.all(
        [nameless[name] for name in ids if name in ("photo_id", "creative_id")], axis=0
    )
    platform = _matching(
        [column for id_cells in ids.values() for column in id_cells], _PLATFORM_LABEL
    )
    labelled = np.any(list(label.values()), axis=0)
    gaps = np.any([missing[name] for name in ids if name in ("photo_id", "creative_id")], axis=0)
    bare = np.all([nameless[name] for name in below_account], axis=0)
    # With a single id column, a dated row that says "Total" or nothing may be a real one.
    several = len({id(column) for id_cells in ids.values() for column in id_cells}) > 1
    return np.asarray(
        (unspecific & (undated | platform | (labelled & gaps)))
        | (np.all(list(nameless.values()), axis=0) & (several | ~labelled))
        | (bare & gaps & (len(below_account) > 2))
    )


def _ordinary(cells: pa.Array) -> bool:
    if is_text(cells):
        return is_plain(cells)
    return not (cells.null_count or pa.types.is_floating(cells.type))


def _matching(columns: list[pa.Array], pattern: str) -> Mask:
    masks = [matches(cells, pattern) for cells in columns if is_text(cells)]
    return np.any(masks, axis=0) if masks else np.zeros(len(columns[0]), bool)


def _repeats_header(table: RawTable, columns: ColumnMap, batch: Batch) -> Mask:
    """Mark the rows that repeat the header, where two files were joined end to end."""
    same = np.ones(len(batch.lines), bool)
    for at in sorted(columns.positions)[1:4] or list(batch.columns)[:1]:
        cells = batch.columns[at]
        same &= is_text(cells) and np.asarray(pc.equal(cells, table.headers[at]).fill_null(False))
    return same


def _starts_like_data(batch: Batch) -> Mask:
    """Mark the rows without words: a lone date or number was cut short, and is no footnote."""
    return ~_matching(list(batch.columns.values()), r"\pL{2}|^\s*[#*]")
