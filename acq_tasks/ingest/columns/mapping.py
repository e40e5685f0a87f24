"""Decide which of a table's columns is which."""

import difflib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import get_args

import pyarrow as pa

from acq_tasks.configuration.settings import ColumnName, ColumnRule, FeatureSettings, InputSettings
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.columns.cells.dates import moments
from acq_tasks.ingest.columns.cells.ids import as_text
from acq_tasks.ingest.columns.headers import (
    ALIASES,
    bare,
    is_breakdown,
    known,
    normal,
    positions,
    spellings,
)
from acq_tasks.ingest.columns.identity import LABELS, Identity, holds_names
from acq_tasks.ingest.formats.table import Batch, HeaderScore, RawTable

LOG_COLUMNS = ("date", "account_id", "photo_id", "revenue", "creative_id")
INVENTORY_COLUMNS = ("account_id", "photo_id", "creative_id")

BY_DAY = "Export by day: choose the daily breakdown or segment in the report."


@dataclass(frozen=True)
class Source:
    """Where one canonical column comes from in one table."""

    label: str  #: For people
    positions: tuple[int, ...] = ()
    constant: str | None = None
    pattern: str | None = None


@dataclass(frozen=True)
class ColumnMap:
    sources: dict[str, Source]
    breakdown: tuple[int, ...]
    names: frozenset[str] = frozenset()  #: The id columns that hold names
    ignored: frozenset[int] = frozenset()  #: A loader's own columns, which tell no rows apart

    @property
    def positions(self) -> set[int]:
        return {at for source in self.sources.values() for at in source.positions}

    @property
    def identity(self) -> Identity:
        source = self.sources.get("creative_id")
        if source is None or source.constant is not None:
            return "none"
        if "creative_id" in self.names:
            return "name"
        return "platform" if normal(source.label) in known("ad_id") else "id"

    def describe(self) -> dict[str, str]:
        return {
            name: source.label + (f" matching {source.pattern}" if source.pattern else "")
            for name, source in self.sources.items()
            if name in get_args(ColumnName)
        }


def header_score(settings: InputSettings) -> HeaderScore:
    headers = {alias for aliases in ALIASES.values() for alias in aliases}
    headers |= {bare(header) for rule in settings.columns.values() for header in rule.column}
    return lambda cells: len(
        headers & {form for cell in cells if len(cell) < 200 for form in spellings(cell)}
    )


def recognise(table: RawTable, settings: InputSettings) -> ColumnMap:
    """Map what can be mapped: by the settings first, then by the known headers."""
    rules: dict[str, ColumnRule] = {str(name): rule for name, rule in settings.columns.items()}
    sources = {}
    for name, aliases in ALIASES.items():
        if name in rules:
            sources[name] = _follow_rule(table, name, rules[name])
        elif name == "status":
            # An ad is off if it, its ad set or its campaign is.
            if places := [
                at
                for at, header in enumerate(table.headers)
                if set(spellings(header)) & set(aliases)
            ]:
                sources[name] = Source(
                    " and ".join(table.headers[at].strip() for at in places), tuple(places)
                )
        elif places := positions(
            table.headers,
            known("spend", name) if name == "revenue" and _is_export(table) else aliases,
        ):
            sources[name] = Source(table.headers[_only(table, name, places)].strip(), (places[0],))
    if {"creatives", "creative_id"} <= sources.keys():
        counted = "creative_id" not in rules and (
            "creatives" in rules or normal(sources["creative_id"].label) in known("creative_name")
        )
        del sources["creative_id" if counted else "creatives"]
    if "date" not in sources or normal(sources["date"].label) not in known("period_start"):
        sources.pop("period_end", None)
    mapped = {at for source in sources.values() for at in source.positions}
    named = {normal(header) for header in settings.breakdown}
    breakdown = tuple(
        at
        for at, header in enumerate(table.headers)
        if at not in mapped and (normal(header) in named or is_breakdown(header))
    )
    return ColumnMap(sources, breakdown, _name_columns(table, sources))


def _name_columns(table: RawTable, sources: Mapping[str, Source]) -> frozenset[str]:
    """Return the id columns that hold names.

    A photo that is a list of columns goes by the first.
    """
    places = {
        name: source.positions[0]
        for name in (*LABELS, "creative_id")
        if (source := sources.get(name)) and source.positions
    }

    @cache
    def first_rows() -> Batch | None:
        return next(table.batches(set(places.values())), None)

    def cells(at: int) -> pa.Array:
        batch = first_rows()
        return batch.columns[at] if batch else pa.array([], pa.string())

    return frozenset(
        name for name, at in places.items() if holds_names(table.headers[at], partial(cells, at))
    )


def rules_that_apply(table: RawTable, settings: InputSettings) -> dict[ColumnName, ColumnRule]:
    """Return the log's rules that another table can follow, for canonical columns it lacks."""
    return {
        name: rule
        for name, rule in settings.columns.items()
        if not positions(table.headers, [normal(name)])
        and (not rule.column or positions(table.headers, map(normal, rule.column)))
    }


def feature_positions(headers: Sequence[str], features: FeatureSettings) -> dict[str, int]:
    """Return where each of the user's own features stands, of those that the table has."""
    return {
        column: places[0]
        for column, header in features.own_columns.items()
        if (
            places := [at for at, cell in enumerate(headers) if cell == header]
            or positions(headers, [normal(header)])
        )
    }


def require(table: RawTable, columns: ColumnMap, needed: Sequence[str]) -> None:
    missing = missing_columns(columns.sources, needed)
    if not missing:
        return
    lines = [
        f"{table.name} has no column for {', '.join(missing)}. Its headers: "
        f"{_shown(table.headers)}."
    ]
    lines += [
        f"In acq.toml (`acq init` writes one), under [input.columns], say where to find "
        f"{'it' if len(missing) == 1 else 'them'}:"
    ]
    dated = _dated_header(table) if "date" in missing else None
    for name in missing:
        options = (
            [f"date = {toml(dated)}"]
            if name == "date" and dated
            else suggestions(name, table.headers)
        )
        lines += [f"  {line}" for line in options]
    if "date" in missing and not dated:
        lines.append(f"Rows that cover a week, a month or a lifetime cannot be used. {BY_DAY}")
    raise InputError("\n".join(lines))


def missing_columns(sources: Mapping[str, Source], needed: Sequence[str]) -> list[str]:
    counted = {"creative_id"} if "creatives" in sources else set()
    return [name for name in needed if name not in sources.keys() | counted]


def suggestions(name: str, headers: Sequence[str]) -> list[str]:
    """Suggest lines of TOML that could supply a missing column, the likeliest first."""
    if name == "account_id":
        return [
            "account_id = { from_file_name = true }  # one file per account",
            'account_id = { value = "my-account" }  # or one account in all',
        ]
    if name == "creative_id":
        return [
            'creative_id = "HEADER"  # one row per creative',
            'creatives = "HEADER"  # or a count',
        ]
    if name != "photo_id":
        return [f'{name} = "HEADER"']
    assets = asset_headers(headers)
    ad_name = name_header(headers) or "Ad name"
    return [
        f"photo_id = {toml(assets or ['Video ID', 'Image hash'])}  # an image or video id",
        f"photo_id = {{ column = {toml(ad_name)}, pattern = '(?:Image|Video) \\d+' }}"
        "  # or a part of the ad's name",
        f"photo_id = {toml(ad_name)}  # or all of it",
    ]


def asset_headers(headers: Sequence[str]) -> list[str]:
    """List the headers of assets, videos first, since a video's row may also name its thumbnail."""
    assets = known("asset")
    present = [
        h.strip() for h in headers if normal(h) in assets or normal(h.rpartition(".")[2]) in assets
    ]
    return sorted(dict.fromkeys(present), key=lambda header: "video" not in header.lower())


def name_header(headers: Sequence[str]) -> str | None:
    names = [*known("creative_name"), "ad", "creativename"]
    return next((header.strip() for header in headers if normal(header) in names), None)


def toml(value: str | list[str]) -> str:
    return json.dumps(value[0] if len(value) == 1 else value, ensure_ascii=False)


def _is_export(table: RawTable) -> bool:
    """Return whether this is an ad platform's export, where "revenue" is the advertiser's sales."""
    headers = set(map(normal, table.headers))
    return not ({"date", "photoid"} <= headers and headers & {"creatives", "creativeid"})


def _agree(table: RawTable, places: list[int]) -> bool:
    return all(
        as_text(batch.columns[at]).equals(as_text(batch.columns[places[0]]))
        for batch in table.batches(set(places))
        for at in places
    )


def _dated_header(table: RawTable) -> str | None:
    """Find a column of several days, if the table has one under an unknown header."""
    batch = next(table.batches(set(range(len(table.headers)))), None)
    for at, cells in (batch.columns if batch else {}).items():
        with suppress(pa.ArrowException):
            texts = [text for text in as_text(cells).unique().to_pylist()[:50] if text]
            words = [text for text in texts if not text.replace(".", "").isdigit()]
            if sum(map(bool, moments(words, None, None))) > max(len(texts) / 2, 1):
                return table.headers[at]
    return None


def _follow_rule(table: RawTable, name: str, rule: ColumnRule) -> Source:
    if rule.from_file_name:
        return Source("the file's name", constant=table.stem, pattern=rule.pattern)
    if rule.value is not None:
        return Source(f"always {rule.value!r}", constant=rule.value, pattern=rule.pattern)
    chosen = []
    for header in rule.column:
        exact = [at for at, cell in enumerate(table.headers) if cell == header]
        if places := exact or positions(table.headers, [normal(header)]):
            chosen.append(_only(table, name, places))
    if not chosen:
        close = difflib.get_close_matches(rule.column[0], table.headers, 1)
        raise InputError(
            f"{table.name} has no column {rule.column[0]!r}, which input.columns.{name} names. "
            + (f"Did you mean {close[0]!r}?" if close else f"Its headers: {_shown(table.headers)}.")
        )
    label = " or ".join(table.headers[at].strip() for at in chosen)
    return Source(label, tuple(chosen), pattern=rule.pattern)


def _only(table: RawTable, name: str, places: list[int]) -> int:
    if len(places) > 1 and not _agree(table, places):
        raise InputError(
            f"{table.name} has {len(places)} columns that could be {name}: "
            f"{_shown([table.headers[at] for at in places])}. They differ: name one in "
            f"input.columns.{name}, or remove the others."
        )
    return places[0]


def _shown(headers: Sequence[str]) -> str:
    return ", ".join(repr(header[:40]) for header in headers[:30]) + (
        ", ..." if headers[30:] else ""
    )
