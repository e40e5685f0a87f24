"""Whether the days that a run needs are there, and their rows usable."""

import difflib
from collections.abc import Sequence
from datetime import date, timedelta

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError, MissingDayError
from acq_tasks.ingest.columns.cells.currencies import check_one_currency
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.days.recipe import Recipe
from acq_tasks.ingest.store.sources import Listing

MIN_HISTORY_DAYS = 3


def days_found(settings: Settings, listing: Listing, sources: Sequence[CachedSource]) -> list[date]:
    days = {date.fromisoformat(name) for source in sources for name in source.days}
    if not days and not listing.other_days:
        where = "The query" if listing.is_query else settings.input.path or "The table"
        raise MissingDayError(
            f"{where} has no delivery rows. Export again, by day, with at least "
            f"{MIN_HISTORY_DAYS} days of history."
        )
    return sorted(days.union(listing.other_days))


def check_history(found: Sequence[date], window: Sequence[date]) -> None:
    """Require the last day of the run's ``window`` among the days ``found``, and a few others."""
    needed, day = window[-1], window[-1] + timedelta(1)
    used = [str(each) for each in found if each in window]
    if needed not in found:
        earlier = [each for each in found if each < day]
        if found[-1] > needed:
            nearest = (
                f"the latest day before it is {earlier[-1]}"
                if earlier
                else f"it starts on {found[0]}"
            )
            raise InputError(
                f"The quotas for {day} need the log of {needed}, which is missing: {nearest}, "
                f"and the latest day found is {found[-1]}. Add that day, or choose another."
            )
        raise MissingDayError(
            f"The quotas for {day} need the log of {needed}, but the latest day found is "
            f"{found[-1]}. Wait for the export, or run for {found[-1] + timedelta(1)}."
        )
    if len(used) < MIN_HISTORY_DAYS:
        raise InputError(
            f"The log has {len(used)} recent day(s) before {day} ({', '.join(used)}); "
            f"{MIN_HISTORY_DAYS} are needed. Export a longer period, by day."
        )


def check_whole_days(days: Sequence[Recipe], settings: Settings) -> list[str]:
    """Refuse a last day that the time zone cuts short, and return a warning of such a first day.

    A day in another zone than its timestamps' takes its hours from two of their dates.
    """
    first, *between, last = (
        {shift for source in each.sources for shift in source.shifts.get(each.day, ())}
        for each in days
    )
    usual = set.intersection(*between)
    if last and max(last) < max(usual, default=max(last)):
        raise MissingDayError(
            f"{days[-1].day} is unfinished in {settings.timezone}: the log ends at its own "
            f"timestamps' midnight. Export one more day, or leave it out with "
            f"--date {days[-1].day}."
        )
    if first and min(first) > min(usual, default=min(first)):
        return [
            f"{days[0].day} lacks its first hours in {settings.timezone}, and counts as a whole "
            "day. Export one day earlier."
        ]
    return []


def check_features(settings: Settings, sources: Sequence[CachedSource]) -> None:
    """Require each of the user's own features in at least one source."""
    for column, header in settings.features.own_columns.items():
        if not any(column in source.features for source in sources):
            unused = [name for source in sources for name in source.unused]
            close = difflib.get_close_matches(
                header, [n.partition(" (input")[0] for n in unused], 1
            )
            raise InputError(
                f"features.{column.partition('_')[0]} names {header!r}, but neither the log nor "
                "input.lookup has that column. "
                + (
                    f"Did you mean {close[0]!r}?"
                    if close
                    else "Add it, or remove it from the list."
                )
            )


def check_rows(days: Sequence[Recipe]) -> None:
    currencies: dict[str, str] = {}
    for recipe in days:
        day = recipe.day
        for source in (*recipe.sources, *recipe.inventory):
            for key in source.faults.keys() & {
                day,
                *(() if "date" in source.mapping else source.days),
            }:
                raise InputError(source.faults[key])
            currencies = source.currencies.get(day, {}) | currencies
        for source in recipe.inventory:
            if (
                lacking := ({"campaign_id", "unit_id"} & recipe.sources[0].mapping.keys())
                - source.mapping.keys()
            ):
                raise InputError(
                    f"The inventory {source.name} has no column for "
                    f"{' or '.join(sorted(lacking))}, which the log has. Add it, so that idle "
                    "creatives count in their own unit."
                )
    check_one_currency(currencies)
