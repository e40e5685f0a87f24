"""Read CSV and its relatives: with Arrow while the rows are regular, else row by row."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from acq_tasks.core.errors import InputError
from acq_tasks.ingest.formats.sizes import MAX_LINE_BYTES
from acq_tasks.ingest.formats.table import (
    TITLE_ROWS,
    Batch,
    HeaderScore,
    RawTable,
    find_header,
    text_batches,
)

_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}


def open_delimited(path: Path, name: str, encoding: str, score: HeaderScore) -> RawTable:
    """Open a CSV or TSV file that is already UTF-8. ``encoding`` is only reported."""
    csv.field_size_limit(MAX_LINE_BYTES)
    layouts = [layout for mark in _DELIMITERS if (layout := _find_layout(path, name, mark, score))]
    if not layouts:
        return RawTable(name, [], lambda _: iter(()), "empty")
    layout = max(layouts, key=lambda each: (score(each.headers), len(each.headers)))
    table = RawTable(
        name,
        layout.headers,
        lambda _: layout.batches(),
        f"CSV, {encoding}, {_DELIMITERS[layout.delimiter]}",
        place="line",
        usual_decimal="." if layout.delimiter == "," else None,
    )
    if layout.titles:
        table.notes.append(f"{layout.titles} title row(s) above the header")
    return table


@dataclass(frozen=True)
class _Layout:
    path: Path
    name: str
    delimiter: str
    headers: list[str]
    header_line: int  #: The header's last line
    titles: int

    @property
    def spaced(self) -> bool:
        """Whether a space follows each delimiter, as people type it."""
        return len(self.headers) > 1 and all(cell.startswith(" ") for cell in self.headers[1:])

    def batches(self) -> Iterator[Batch]:
        done = self.header_line
        with suppress(pa.ArrowInvalid):
            if not self.spaced:
                for batch in self._regular_batches():
                    yield batch
                    done += len(batch.lines)
                return
        yield from text_batches(self._rows_after(done), len(self.headers))

    def _regular_batches(self) -> Iterator[Batch]:
        names = [str(position) for position in range(len(self.headers))]
        line = self.header_line + 1
        with arrow_csv.open_csv(
            pa.input_stream(self.path, compression=None),
            arrow_csv.ReadOptions(
                skip_rows=self.header_line, column_names=names, block_size=8 << 20
            ),
            arrow_csv.ParseOptions(
                delimiter=self.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ) as reader:
            for batch in reader:
                texts = (cells.buffers()[2].to_pybytes() for cells in batch.columns)
                if any(b"\n" in text or b"\r" in text for text in texts):
                    # It may be a quote left open, which Arrow lets swallow the following rows.
                    raise pa.ArrowInvalid("a cell spans lines")
                yield Batch(dict(enumerate(batch.columns)), np.arange(line, line + len(batch)))
                line += len(batch)

    def _rows_after(self, done: int) -> Iterator[tuple[int, list[str]]]:
        width, line = len(self.headers), done + 1
        with self.path.open(encoding="utf-8-sig", newline="") as file:
            lines = islice(file, done, None)
            reader = csv.reader(
                lines, delimiter=self.delimiter, skipinitialspace=self.spaced, strict=True
            )
            try:
                for cells in reader:
                    if any(cell.strip() for cell in cells[width:]):
                        raise InputError(
                            f"{self.name}, line {line} has {len(cells)} cells under {width} "
                            f"headers. Put quotes around values that contain {self.delimiter!r}."
                        )
                    if any(
                        "\n" in cell and _holds_rows(cell, self.delimiter, width) for cell in cells
                    ):
                        raise csv.Error("a quoted cell holds whole rows")
                    yield line, cells[:width]
                    line = done + reader.line_num + 1
            except csv.Error as error:
                raise InputError(
                    f"{self.name}, line {line} has a stray or unclosed quote ({error}). "
                    "Close it, or export the file again."
                ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) == width - 1 for line in cell.splitlines()[1:-1])


def _find_layout(path: Path, name: str, delimiter: str, score: HeaderScore) -> _Layout | None:
    rows, ends = [], []
    with path.open(encoding="utf-8-sig", newline="") as file, suppress(csv.Error):
        reader = csv.reader(file, delimiter=delimiter)
        for cells in islice((row for row in reader if "".join(row).strip()), TITLE_ROWS):
            rows.append(cells)
            ends.append(reader.line_num)
    if not rows:
        return None
    at = find_header(rows, score)
    return _Layout(path, name, delimiter, rows[at], ends[at], at)
