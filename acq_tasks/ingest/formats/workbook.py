"""Read an .xlsx workbook."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from acq_tasks.core.errors import ChoiceError, InputError
from acq_tasks.ingest.formats.sizes import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from acq_tasks.ingest.formats.table import (
    TITLE_ROWS,
    HeaderScore,
    RawTable,
    find_header,
    number_text,
    text_batches,
)

# A spreadsheet keeps 15 digits of a number.
_EXACT_BELOW = 1e15


def open_workbook(path: Path, name: str, sheet: str | None, score: HeaderScore) -> RawTable:
    """Open the named sheet, or else the one sheet whose header is best known."""
    try:
        _check_size(path, name)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            if sheet and sheet not in book.sheet_names:
                raise InputError(
                    f"{name} has no sheet {sheet!r}. Set input.sheet to one of {book.sheet_names}."
                )
            tables = {
                title: _read_sheet(book, name, title, score)
                for title in ([sheet] if sheet else book.sheet_names)
            }
    except (zipfile.BadZipFile, CalamineError) as error:
        raise InputError(
            f"{name} is not a readable workbook ({error}). Unpack it if it is a zip archive, or "
            f"export it again."
        ) from None
    scores = {title: (score(table.headers), bool(table.headers)) for title, table in tables.items()}
    best = [title for title in tables if scores[title] == max(scores.values())]
    if len(best) > 1 and scores[best[0]][0]:
        # Meta's reports have a formatted sheet, with subtotals, beside the raw one.
        raw = [title for title in best if re.search(r"\braw\b", title, re.IGNORECASE)]
        if len(raw) != 1:
            sizes = {
                t: f"{sum(len(b.lines) for b in tables[t].batches(set())):,} rows" for t in best
            }
            raise ChoiceError(f"{name} has a table in several sheets.", "input.sheet", sizes)
        best = raw
    others = [f"sheet {title!r}" for title in tables if title != best[0] and tables[title].headers]
    return replace(tables[best[0]], notes=[*tables[best[0]].notes, *others])


def _read_sheet(book: CalamineWorkbook, name: str, title: str, score: HeaderScore) -> RawTable:
    cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    rows = [[_text(cell) for cell in row] for row in cells]
    if not rows:
        return RawTable(name, [], lambda _: iter(()), "empty")
    at = find_header(rows[:TITLE_ROWS], score)
    titles = sum(any(row) for row in rows[:at])
    return RawTable(
        name,
        rows[at],
        lambda _: text_batches(enumerate(rows[at + 1 :], at + 2), len(rows[at])),
        f"workbook, sheet {title!r}",
        notes=[f"{titles} title row(s) above the header"] if titles else [],
    )


def _text(cell: object) -> str:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell)
    if abs(cell) >= _EXACT_BELOW:
        return f"{cell:.14E}"  # As an id, this form is refused: its last digits are lost.
    return str(int(cell)) if cell == int(cell) else number_text(repr(cell))


def _check_size(path: Path, name: str) -> None:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{name} unpacks to {unpacked >> 20:,} MiB; the limit is "
                f"{MAX_WORKBOOK_BYTES >> 20:,} MiB. Export it as CSV."
            )
        for member in archive.namelist():
            with archive.open(member) as file:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', file.read(4096))
            if extent:
                columns = sum((c - 64) * 26**at for at, c in enumerate(reversed(extent[1])))
                if columns * int(extent[2]) > MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"{name} has a sheet of more than {MAX_WORKBOOK_CELLS:,} cells. Delete "
                        "its unused rows and columns, or export it as CSV."
                    )
