"""Guess, from the whole input, the columns that no header names."""

import re
from dataclasses import dataclass, field
from itertools import combinations
from typing import Self

import numpy as np
import pyarrow.compute as pc

from acq_tasks.configuration.settings import InputSettings
from acq_tasks.ingest.columns import mapping
from acq_tasks.ingest.columns.cells.ids import clean_ids
from acq_tasks.ingest.columns.mapping import ColumnMap, toml
from acq_tasks.ingest.columns.other_rows import other_rows
from acq_tasks.ingest.formats.files import Input, open_table
from acq_tasks.ingest.formats.table import RawTable

_PHOTO_IN_NAME = r"(?i)(?:image|video|photo|img|vid)[ _-]*\d+"
_BEFORE_DATE = r"^(.+?)[-_ .]*(?:\d{4}.*)?$"


@dataclass
class Survey:
    """One file's headers, and the values that bear on a guess."""

    table: RawTable
    columns: ColumnMap
    dates: set[str] = field(default_factory=set)
    names: set[str | None] = field(default_factory=set)  #: Of its ads
    ads: set[int] = field(default_factory=set)  #: A hash of each row's day and ad
    lacks_assets: bool = False  #: Whether some row has no image or video id

    @classmethod
    def of(cls, file: Input, name: str, settings: InputSettings) -> Self | None:
        """Survey a file, or return None if it holds no table."""
        score = mapping.header_score(settings)
        with open_table(file, name, settings, score) as table:
            if not table.headers or (name.lower().endswith(".json") and score(table.headers) < 3):
                return None
            survey = cls(table, mapping.recognise(table, settings))
            survey._read({"account_id", "photo_id"} <= survey.columns.sources.keys())
        return survey

    def _read(self, only_dates: bool) -> None:
        table, stripped = self.table, [header.strip() for header in self.table.headers]
        assets = [stripped.index(header) for header in mapping.asset_headers(table.headers)]
        ad_name = mapping.name_header(table.headers)
        places = {
            key: source.positions[0]
            for key in ("date", "creative_id")
            if (source := self.columns.sources.get(key)) and source.positions
        } | ({"name": stripped.index(ad_name)} if ad_name else {})
        for batch in table.batches({*self.columns.positions, *assets, *places.values()} or {0}):
            passed = other_rows(table, self.columns, batch) if "creative_id" in places else {}
            rows = batch.keep(~np.any([*passed.values()], axis=0)) if passed else batch
            cells = {key: clean_ids(rows.columns[at], trim=True) for key, at in places.items()}
            self.dates.update(
                cells["date"].drop_null().unique().to_pylist() if "date" in cells else ()
            )
            if only_dates:
                return
            self.names.update(cells["name"].unique().to_pylist() if "name" in cells else ())
            keys = (cells[key].to_pylist() for key in ("date", "creative_id") if key in cells)
            self.ads.update(map(hash, zip(*keys, strict=True)))
            if assets:
                either = pc.coalesce(*(clean_ids(rows.columns[at], trim=True) for at in assets))
                self.lacks_assets |= either.null_count > 0


def guess_lookup(surveys: dict[str, Survey]) -> str | None:
    """Name the one file that has no revenue, but has the photos of the other files' ads."""

    def has_photos(survey: Survey) -> bool:
        headers = survey.table.headers
        return "photo_id" in survey.columns.sources or bool(mapping.asset_headers(headers))

    logs = [each for each in surveys.values() if "revenue" in each.columns.sources]
    if not logs or any(map(has_photos, logs)):
        return None
    names = [name for name, each in surveys.items() if has_photos(each)]
    return names[0] if len(names) == 1 else None


def guess_photo(surveys: list[Survey]) -> str | None:
    """Suggest a line of TOML that gives every row a photo."""
    headers = list(dict.fromkeys(header for each in surveys for header in each.table.headers))
    assets, ad_name = mapping.asset_headers(headers), mapping.name_header(headers)
    if assets:
        fallback = [ad_name] if ad_name and any(each.lacks_assets for each in surveys) else []
        return f"photo_id = {toml(assets + fallback)}"
    if ad_name is None:
        return None
    if all(re.search(_PHOTO_IN_NAME, name or "") for each in surveys for name in each.names):
        return f"photo_id = {{ column = {toml(ad_name)}, pattern = '{_PHOTO_IN_NAME}' }}"
    return f"photo_id = {toml(ad_name)}"


def guess_account(surveys: list[Survey]) -> str:
    """Suggest a line of TOML that gives every row an account.

    Files are different accounts if they have other ads on the same days.
    """
    stems = {each.table.stem: re.sub(_BEFORE_DATE, r"\1", each.table.stem) for each in surveys}
    sharing = [
        len(one.ads & other.ads) > min(len(one.ads), len(other.ads)) / 20
        for one, other in combinations(surveys, 2)
        if one.dates & other.dates
    ]
    if not sharing or all(sharing):
        return (
            "account_id = "
            f"{{ value = {toml('default' if surveys[1:] else surveys[0].table.stem)} }}"
        )
    dated = len(set(stems.values())) > 1 and any(stem != plain for stem, plain in stems.items())
    pattern = f", pattern = '{_BEFORE_DATE}'" if dated else ""
    return f"account_id = {{ from_file_name = true{pattern} }}"
