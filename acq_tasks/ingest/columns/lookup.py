"""Add the columns of ``input.lookup`` to a table, joined on the id columns that both have.

The join comes before the columns are mapped, so the lookup can supply a feature, an industry, or
the photo itself. If it has dates or times of change, each row of the log gets the latest
row that is not after its own day.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.columns import IDS, METRICS
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.columns.cells.ids import as_text
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.columns.lookup_keys import FEW_MATCHES, SPARE, with_history, with_key
from acq_tasks.ingest.columns.mapping import (
    ColumnMap,
    feature_positions,
    header_score,
    recognise,
    rules_that_apply,
)
from acq_tasks.ingest.columns.other_rows import is_delivery
from acq_tasks.ingest.columns.rows import RowReader
from acq_tasks.ingest.formats.files import open_table
from acq_tasks.ingest.formats.locations import finished_files
from acq_tasks.ingest.formats.table import Batch, RawTable, number_text
from acq_tasks.storage.database import Database

_KEYS = (*IDS, "date")
#: What a lookup cannot supply, since it describes a row of the log and not what the row is about
_OF_A_ROW = ("date", "period_end", "creatives", "synced_at", "deleted", *METRICS)


@dataclass(frozen=True)
class _Rows:
    """The lookup's files as one table: its keys, each row's place, values and spare columns."""

    table: pa.Table
    values: dict[str, str | None]  #: The canonical column, if any, that each header stands for
    unused: list[str]


class Lookup:
    """Its files are read once, when the first table needs them."""

    def __init__(self, settings: Settings) -> None:
        self._settings, place = settings, settings.input.lookup
        self._files = finished_files(place, "input.lookup") if place else {}
        self._rows: _Rows | None = None
        self._reading = threading.Lock()

    @property
    def version(self) -> object:
        return [(file.path, file.version) for file in self._files.values()]

    def join(self, table: RawTable, database: Database) -> RawTable:
        if not (self._files and table.headers):
            return table
        with self._reading:
            rows = self._rows = self._rows or self._read(database)
        columns = _recognised(table, self._settings, constants=True)
        reader, width = RowReader(table, columns, self._settings, database), len(table.headers)
        keyed = rows.table
        first = next(reader.deliveries.batches(columns.positions), None) if rows.unused else None
        if rows.unused and first is None:
            return replace(table, headers=[], batches=lambda _: iter(()))
        if first:
            log_ids = reader.keys(first, [name for name in IDS if name in columns.sources])
            keyed = with_key(keyed, log_ids, self._settings.input.lookup_key)
        keyed = with_history(keyed, columns.sources, self._settings)
        offered = [name for name in _KEYS if name in keyed.column_names]
        keys = [name for name in offered if name in columns.sources]
        if not set(keys) - {"date"}:
            raise InputError(
                f"input.lookup and {table.name} share no id column. The lookup has "
                f"{', '.join(offered) or 'none'}. Give both a column such as Ad ID or photo_id, "
                "or name the lookup's key in input.lookup_key."
            )
        log_headers = set(map(normal, table.headers))
        added = [
            h
            for h, name in rows.values.items()
            if normal(h) not in log_headers and name not in keys
        ]
        distinct = _one_row_a_key(database, keyed, keys, added)
        warnings: dict[str, str] = {}

        def batches(wanted: set[int]) -> Iterator[Batch]:
            matched = total = 0
            for batch in table.batches({at for at in wanted if at < width} | columns.positions):
                kept = is_delivery(table, columns, batch)
                lookup_rows = np.full(len(kept), -1)
                lookup_rows[kept] = _matches(
                    database, reader.keys(batch.keep(kept), keys), distinct, keys
                )
                matched, total = matched + (lookup_rows >= 0).sum(), total + kept.sum()
                taken = distinct.select(added).take(pa.array(lookup_rows, mask=lookup_rows < 0))
                cells = (column.combine_chunks() for column in taken.columns)
                yield replace(batch, columns=batch.columns | dict(enumerate(cells, width)))
            if matched < FEW_MATCHES * total:
                warnings["lookup"] = (
                    f"input.lookup matches only {matched:,} of the {total:,} rows of {table.name}, "
                    f"on {' and '.join(keys)}. Check that both write those ids alike."
                )

        headers = [*table.headers, *added]
        unused = [f"{header} (input.lookup)" for header in rows.unused]
        return replace(table, headers=headers, batches=batches, warnings=warnings, unused=unused)

    def _read(self, database: Database) -> _Rows:
        settings, tables = self._settings, []
        values: dict[str, str | None] = {}
        unused: dict[str, None] = {}
        named = {normal(h) for h in settings.features.own_columns.values()}
        known = header_score(settings.input)

        def score(cells: Sequence[str]) -> int:
            return known(cells) + len(named & set(map(normal, cells)))

        for name, file in self._files.items():
            with open_table(
                file, name, settings.input.model_copy(update={"sheet": None}), score
            ) as table:
                columns = _recognised(table, settings, constants=False)
                keys = [key for key in _KEYS if key in columns.sources]
                used: dict[int, str | None] = dict.fromkeys(
                    feature_positions(table.headers, settings.features).values()
                )
                for column, source in columns.sources.items():
                    used |= dict.fromkeys(
                        source.positions if column not in _OF_A_ROW else (), column
                    )
                values |= {table.headers[at]: column for at, column in used.items()}
                unused |= dict.fromkeys(
                    h for at, h in enumerate(table.headers) if at not in {*used, *columns.positions}
                )
                reader = RowReader(table, columns, settings, database)
                spare = set(range(len(table.headers))) - used.keys() - table.nested
                for whole in table.batches({*used, *spare, *columns.positions} or {0}):
                    batch = whole.keep(is_delivery(table, columns, whole))
                    cells = {f"value {table.headers[at]}": _text(batch.columns[at]) for at in used}
                    cells |= {SPARE + table.headers[at]: as_text(batch.columns[at]) for at in spare}
                    places = {
                        "file": pa.repeat(f"{name}, {table.place}", len(batch.lines)),
                        "line": batch.lines,
                    }
                    tables.append(pa.table(reader.keys(batch, keys) | places | cells))
                for fault in reader.findings.faults.values():
                    raise InputError(fault)
        if not tables:
            raise InputError(f"{settings.input.lookup} has no rows. Check input.lookup.")
        rows = pa.concat_tables(tables, promote_options="default")
        return _Rows(rows, values, list(unused))


def _recognised(table: RawTable, settings: Settings, constants: bool) -> ColumnMap:
    """Map the table's columns by only those rules that it can follow before the join."""
    rules = rules_that_apply(table, settings.input)
    kept = {name: rule for name, rule in rules.items() if rule.column or constants}
    return recognise(table, settings.with_columns(kept).input)


def _text(cells: pa.Array) -> pa.Array:
    """Convert cells to text, so that no decimal mark of the log's can misread a typed fraction."""
    if not pa.types.is_floating(cells.type):
        return as_text(cells)
    texts = as_text(cells).to_pylist()
    return pa.array([text and number_text(text) for text in texts], pa.string())


def _one_row_a_key(
    database: Database, rows: pa.Table, keys: list[str], added: list[str]
) -> pa.Table:
    """Keep one row for each key, and refuse keys that repeat with other values."""
    aliases = [f"v{at}" for at in range(len(added))]
    wanted = rows.select([*keys, "file", "line", *(f"value {header}" for header in added)])
    database.register("lookup", wanted.rename_columns([*keys, "file", "line", *aliases]))
    key, values = ", ".join(keys), "".join(f", nullif({each}, '') AS {each}" for each in aliases)
    complete = " AND ".join(f"{name} IS NOT NULL" for name in keys)
    distinct = database.sql(f"""
        SELECT {key}{values}, arg_min(file || ' ' || line, (file, line)) AS place, min(line) AS line
        FROM lookup WHERE {complete} GROUP BY ALL""").to_arrow_table()
    database.register("lookup", distinct)
    for *ids, places in database.sql(f"""
        SELECT {key}, list(place ORDER BY line) FROM lookup
        GROUP BY ALL HAVING count(*) > 1 ORDER BY ALL LIMIT 1""").fetchall():
        shown = ", ".join(f"{name} {str(value)!r}" for name, value in zip(keys, ids, strict=True))
        raise InputError(
            f"input.lookup has rows that disagree for {shown}: {places[0]} and {places[1]}. Keep "
            "one, or add a date column that says from when each holds."
        )
    return distinct.select([*keys, *aliases]).rename_columns([*(f"key {k}" for k in keys), *added])


def _matches(
    database: Database, cells: dict[str, pa.Array], lookup: pa.Table, keys: list[str]
) -> np.ndarray:
    """Find each of the log's rows in the lookup, with -1 where it has no match."""
    for name, table in {
        "sought": pa.table(cells),
        "offered": lookup.select(range(len(keys))).rename_columns(keys),
    }.items():
        database.register(name, table.append_column("position", [np.arange(len(table))]))
    same = " AND ".join(f"sought.{k} {'>=' if k == 'date' else '='} offered.{k}" for k in keys)
    matched = database.sql(f"""
        SELECT coalesce(offered.position, -1) AS found
        FROM sought {"ASOF" if "date" in keys else ""} LEFT JOIN offered ON {same}
        ORDER BY sought.position""")
    return np.asarray(matched.fetchnumpy()["found"])
