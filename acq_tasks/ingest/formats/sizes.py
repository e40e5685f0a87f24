"""The largest input that is read. These are far above real use; docs/input.md states them."""

MAX_LINE_BYTES = 4 << 20
MAX_JSON_LINE_BYTES = 256 << 20  # An API writes a whole page on one line.
MAX_COLUMNS = 2_000
MAX_WORKBOOK_BYTES = 1 << 30  # Unpacked
MAX_WORKBOOK_CELLS = 100_000_000
MAX_ID_LENGTH = 16_384
