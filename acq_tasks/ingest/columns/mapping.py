"""Decide which of a table's columns is which."""

import difflib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

from acq_tasks.configuration.settings import ColumnName, ColumnRule, InputSettings
from acq_tasks.core.errors import InputError
from acq_tasks.ingest.columns.headers import (
    ALIASES,
    BREAKDOWN,
    PERIOD_START,
    bare,
    normal,
    positions,
)
from acq_tasks.ingest.formats.table import HeaderScore, RawTable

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

    @property
    def positions(self) -> set[int]:
        return {at for source in self.sources.values() for at in source.positions}

    def describe(self) -> dict[str, str]:
        return {
            name: source.label + (f" matching {source.pattern}" if source.pattern else "")
            for name, source in self.sources.items()
            if name in get_args(ColumnName)
        }


def header_score(settings: InputSettings) -> HeaderScore:
    known = {alias for aliases in ALIASES.values() for alias in aliases}
    known |= {bare(header) for rule in settings.columns.values() for header in rule.column}
    return lambda cells: len(known & {bare(cell) for cell in cells if len(cell) < 200})


def recognise(table: RawTable, settings: InputSettings) -> ColumnMap:
    """Map what can be mapped: by the settings first, then by the known headers."""
    rules: dict[str, ColumnRule] = {str(name): rule for name, rule in settings.columns.items()}
    sources = {}
    for name, aliases in ALIASES.items():
        if name in rules:
            sources[name] = _follow_rule(table, name, rules[name])
        elif found := positions(table.headers, aliases):
            sources[name] = Source(table.headers[_only(table, name, found)].strip(), (found[0],))
    if {"creatives", "creative_id"} <= sources.keys():
        counted = "creative_id" not in rules and (
            "creatives" in rules or normal(sources["creative_id"].label) == "adname"
        )
        del sources["creative_id" if counted else "creatives"]
    if "date" not in sources or normal(sources["date"].label) not in PERIOD_START:
        sources.pop("period_end", None)
    mapped = {at for source in sources.values() for at in source.positions}
    named = {normal(header) for header in settings.breakdown}
    breakdown = tuple(
        at
        for at, header in enumerate(table.headers)
        if at not in mapped
        and (
            normal(header) in named
            or BREAKDOWN.fullmatch(bare(header))
            or BREAKDOWN.fullmatch(normal(header))
        )
    )
    return ColumnMap(sources, breakdown)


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
    for name in missing:
        lines += [f"  {line}" for line in suggestions(name, table.headers)]
    if "date" in missing:
        lines.append(f"Rows that cover a week, a month or a lifetime cannot be used. {BY_DAY}")
    raise InputError("\n".join(lines))


def missing_columns(sources: Mapping[str, Source], needed: Sequence[str]) -> list[str]:
    counted = {"creative_id"} if "creatives" in sources else set()
    return [name for name in needed if name not in sources.keys() | counted]


def suggestions(name: str, headers: Sequence[str]) -> list[str]:
    """Lines of TOML that could supply a missing column, the likeliest first."""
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
    ad_name = next((h for h in headers if normal(h) in ("adname", "ad", "creativename")), "Ad name")
    return [
        f"photo_id = {toml(assets or ['Video ID', 'Image hash'])}  # an image or video id",
        f"photo_id = {{ column = {toml(ad_name)}, pattern = '(?:Image|Video) \\d+' }}"
        "  # or a part of the ad's name",
    ]


def asset_headers(headers: Sequence[str]) -> list[str]:
    pattern = re.compile(r"(video|image|asset|material|素材)(asset)?(id|hash|name)")
    found = [header.strip() for header in headers if pattern.fullmatch(normal(header))]
    return sorted(found, key=lambda header: "video" not in header.lower())


def toml(value: str | list[str]) -> str:
    return json.dumps(value[0] if len(value) == 1 else value, ensure_ascii=False)


def _follow_rule(table: RawTable, name: str, rule: ColumnRule) -> Source:
    if rule.from_file_name:
        return Source("the file's name", constant=table.stem, pattern=rule.pattern)
    if rule.value is not None:
        return Source(f"always {rule.value!r}", constant=rule.value, pattern=rule.pattern)
    found = []
    for header in rule.column:
        exact = [at for at, cell in enumerate(table.headers) if cell == header]
        if places := exact or positions(table.headers, [normal(header)]):
            found.append(_only(table, name, places))
    if not found:
        close = difflib.get_close_matches(rule.column[0], table.headers, 1)
        raise InputError(
            f"{table.name} has no column {rule.column[0]!r}, which input.columns.{name} names. "
            + (f"Did you mean {close[0]!r}?" if close else f"Its headers: {_shown(table.headers)}.")
        )
    label = " or ".join(table.headers[at].strip() for at in found)
    return Source(label, tuple(found), pattern=rule.pattern)


def _only(table: RawTable, name: str, places: list[int]) -> int:
    if len(places) > 1:
        raise InputError(
            f"{table.name} has {len(places)} columns that could be {name}: "
            f"{_shown([table.headers[at] for at in places])}. Name one in input.columns.{name}, "
            "or remove the others."
        )
    return places[0]


def _shown(headers: Sequence[str]) -> str:
    return ", ".join(repr(header[:40]) for header in headers[:30]) + (
        ", ..." if headers[30:] else ""
    )
