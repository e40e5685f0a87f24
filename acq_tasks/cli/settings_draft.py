"""Draft the ``[input]`` settings for a log, and list what the user must still settle."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import ChoiceError, InputError
from acq_tasks.ingest.columns import mapping
from acq_tasks.ingest.columns.cells.dates import needs_order, possible_orders
from acq_tasks.ingest.columns.guessing import Survey, guess_account, guess_lookup, guess_photo
from acq_tasks.ingest.columns.mapping import toml
from acq_tasks.ingest.formats.files import Input
from acq_tasks.storage.input_files import Location

_GUESSES = {"account_id": guess_account, "photo_id": guess_photo}


@dataclass
class Draft:
    """``given`` is the log's place as it was typed, and ``config`` the file to be written."""

    given: str
    config: Path
    input_lines: list[str] = field(default_factory=list)
    column_lines: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)  #: Each recognised column's header
    to_do: list[str] = field(default_factory=list)

    def setting(self, place: Location) -> str:
        """Format a place as TOML.

        A path typed as a relative one is relative to the settings file.
        """
        if isinstance(place, str) or Path(self.given).is_absolute():
            return toml(str(place))
        return toml(os.path.relpath(place, self.config.absolute().parent))

    def survey(self, files: dict[str, Input], settings: Settings) -> None:
        """Draft the settings for these files. Where one must choose, take the likeliest and ask."""
        try:
            by_file = {name: Survey.of(file, name, settings.input) for name, file in files.items()}
        except ChoiceError as choice:
            key, first = choice.setting.removeprefix("input."), next(iter(choice.options))
            if getattr(settings.input, key):
                raise
            self.input_lines += [
                f"{'# ' * (value != first)}{key} = {toml([value])}  # {preview}"
                for value, preview in choice.options.items()
            ]
            self.to_do.append(f"{choice} The file has {toml([first])} for now.")
            chosen = settings.input.model_copy(update={key: first})
            self.survey(files, settings.model_copy(update={"input": chosen}))
            return
        surveys = {name: each for name, each in by_file.items() if each}
        if not surveys:
            raise InputError(f"{self.given} has no header and no rows. Export it again.")
        lookup = guess_lookup(surveys)
        self._lookup(files[lookup] if lookup else None)
        logs = [each for name, each in surveys.items() if name != lookup]
        self._columns(logs, surveys[lookup] if lookup else None)
        self._unit(logs[0])
        self._dates(sorted(set[str]().union(*(each.dates for each in logs))))

    def _lookup(self, file: Input | None) -> None:
        line = '# lookup = "ads.csv"  # Adds columns to the log, joined on the ids of both.'
        if file:
            line = f"lookup = {self.setting(file.location)}"
        self.input_lines.append(line)

    def _columns(self, logs: list[Survey], lookup: Survey | None) -> None:
        table, columns = logs[0].table, logs[0].columns
        self.headers = columns.describe()
        # Known headers stay comments: pinned, they would refuse an export that spells them anew.
        self.column_lines += [
            f"# {name} = {toml(label)}  # Recognised by itself."
            for name, label in self.headers.items()
        ]
        for name in mapping.missing_columns(columns.sources, mapping.LOG_COLUMNS):
            if lookup and name in lookup.columns.sources:
                self.column_lines.append(f"# {name} comes from input.lookup.")
                continue
            asked = [lookup] if lookup and name == "photo_id" else logs
            guess = _GUESSES[name](asked) if name in _GUESSES else None
            options = mapping.suggestions(name, table.headers)
            self.column_lines += [
                "",
                f"# No header for {name} was found.",
                *([guess] if guess else []),
                *(f"# {line}" for line in options if line.partition("  #")[0] != guess),
            ]
            self.to_do.append(
                f"Check the guess {guess}"
                if guess
                else f"Say where {name} is, under [input.columns]."
            )

    def _unit(self, survey: Survey) -> None:
        """Ask for the unit's column, if it could be among those that ACQ does not know."""
        if "unit_id" in survey.columns.sources:
            return
        headers = survey.table.headers
        of_ads = [*mapping.asset_headers(headers), mapping.name_header(headers)]
        used = {*survey.columns.positions, *survey.columns.breakdown}
        unknown = [h for at, h in enumerate(headers) if at not in used and h.strip() not in of_ads]
        self.column_lines += [
            "",
            "# No header for the unit (ad set or ad group) was found, so each campaign has one.",
            *(f"# unit_id = {toml([header])}" for header in unknown[:8] or ["HEADER"]),
        ]
        if unknown:
            self.to_do.append(
                "Which column is the unit (ad set or ad group)? If there is one, set unit_id under "
                "[input.columns]."
            )

    def _dates(self, dates: list[str]) -> None:
        if not any(map(needs_order, dates)):
            self.input_lines.append('# date_order = "dmy"  # Only for dates such as 01/03/2026.')
            return
        orders = possible_orders(dates)
        self.input_lines += [f'{"# " * (len(orders) > 1)}date_order = "{each}"' for each in orders]
        if len(orders) > 1:
            self.to_do.append(f"Choose date_order: {dates[0]!r} can be read in more than one way.")
