"""Warnings about a log that can be read, but is unlikely to mean what it says."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from acq_tasks.configuration.settings import InputSettings
from acq_tasks.core.columns import IDS
from acq_tasks.ingest.store.cached_source import CachedSource
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.days.recipe import Recipe
from acq_tasks.ingest.store.row_files import rows_sql
from acq_tasks.storage.database import Database, open_database, parquet

_RECENT_DAYS = 7
#: The fractions of the currency in which platforms' APIs state budgets
_FRACTIONS = {2: "hundredths", 3: "thousandths", 6: "millionths"}
#: Spend is taken to sit at a fraction of its budget within this factor.
_NEAR = 2


def doubts(days: Mapping[str, Partition], last: Recipe, settings: InputSettings) -> Iterator[str]:
    """Yield warnings about a run's ``days``, of which ``last`` is the latest."""
    recent = [days[each] for each in sorted(days)[-_RECENT_DAYS - 1 :]]
    with open_database() as database:
        if settings.budget_scale is None:
            yield from _budgets_in_fractions(database, recent[-2:])
        yield from _missing_accounts(database, recent, last.day)
        yield from _twin_accounts(database, recent)
        yield from _shared_ads(database, list(days.values()))
        yield from _look_alikes(database, last.sources, last.inventory)


def _budgets_in_fractions(database: Database, days: Sequence[Partition]) -> Iterator[str]:
    spent = [
        f"""SELECT sum(revenue) / max({budget}) AS share
            FROM {parquet(day.limits)} AS stated JOIN {parquet(day.earners)} AS earned
                USING (account_id, campaign_id, unit_id)
            WHERE {budget} > 0 AND revenue > 0 GROUP BY account_id, campaign_id{unit}"""
        for day in days
        if day.limits
        for budget, unit in (("campaign_budget", ""), ("unit_budget", ", unit_id"))
    ]
    if not spent:
        return
    query = f"SELECT quantile_cont(share, 0.8) FROM ({' UNION ALL '.join(spent)})"
    (share,) = database.sql(query).fetchall()[0]
    for digits, fraction in _FRACTIONS.items():
        if share and abs(np.log(share * 10**digits)) < np.log(_NEAR):
            yield (
                f"Spend reaches only about 1/{10**digits:,} of the stated budgets, so they look "
                f"like {fraction} of the currency. If they are, set input.budget_scale = "
                f"{10.0**-digits:g}; if not, set it to 1."
            )


def _missing_accounts(database: Database, days: Sequence[Partition], last: str) -> Iterator[str]:
    """Name the accounts that earned on each of the days before the last, and have no row on it."""
    *before, latest = days
    each_day = " UNION ALL ".join(
        f"SELECT account_id, sum(revenue) AS revenue FROM {parquet(day.earners)} GROUP BY ALL"
        for day in before
    )
    missing = database.sql(f"""
        SELECT account_id, avg(revenue) AS usual
        FROM ({each_day}) ANTI JOIN {parquet(latest.pairs)} USING (account_id) WHERE revenue > 0
        GROUP BY ALL HAVING count(*) = {len(before)} ORDER BY usual DESC, account_id""").fetchall()
    if missing:
        shown = ", ".join(repr(account) for account, _ in missing[:5])
        yield (
            f"{last} has no row for {len(missing):,} account(s) that earned on each of the "
            f"{len(before)} days before, {sum(usual for _, usual in missing):,.2f} a day in all: "
            f"{shown}{', ...' * (len(missing) > 5)}. If the export skipped them, export it again."
        )


def _twin_accounts(database: Database, days: Sequence[Partition]) -> Iterator[str]:
    """Name two accounts that differ only in letter case, character width or a final period."""
    files = parquet([day.earners for day in days], by_name=True)
    accounts = database.sql(f"SELECT DISTINCT account_id FROM {files}").to_arrow_table()
    folded = pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(accounts[0], "NFKC")), ".。 ")
    database.register("accounts", accounts.append_column("folded", folded))
    for one, other in database.sql("""
        SELECT min(account_id), max(account_id) FROM accounts
        GROUP BY folded HAVING count(*) > 1 ORDER BY ALL LIMIT 1""").fetchall():
        yield (
            f"The accounts {one!r} and {other!r} look alike, and count as two, as does any ad that "
            "stands under both. If they are one, make them the same, or export the account's id."
        )


def _shared_ads(database: Database, days: Sequence[Partition]) -> Iterator[str]:
    if files := [day.shared for day in days if day.shared]:
        ads, (ad, photo, other) = database.sql(f"""
            SELECT count(DISTINCT (account_id, creative_id)),
                   min([creative_id, photo_id, given_photo]) FROM {parquet(files)}""").fetchall()[0]
        yield (
            f"{ads:,} creative id(s) stand under several photos on one day, such as {ad!r} under "
            f"{photo!r} and {other!r}. Each counts once, with all its revenue, for the photo that "
            "earned most. If they are different creatives, give each an id of its own."
        )


def _look_alikes(
    database: Database, log: Sequence[CachedSource], inventory: Sequence[CachedSource]
) -> Iterator[str]:
    """Name ids of the inventory that differ from the log's in case, spaces, accents or zeros."""
    for name in IDS if inventory else ():
        logged, listed = (
            f"""SELECT id, ltrim(regexp_replace(
                    strip_accents(lower(id)), '[\\s\\x{{a0}}]|\\.0$', '', 'g'), '0') AS plain
                FROM (SELECT DISTINCT {name} AS id
                      FROM {rows_sql(path for source in sources for path in source.rows)})"""
            for sources in (log, inventory)
        )
        for own, twin in database.sql(f"""
            WITH logged AS ({logged}), listed AS ({listed})
            SELECT own.id, twin.id FROM (FROM listed ANTI JOIN logged USING (id)) own
            JOIN (FROM logged ANTI JOIN listed USING (id)) twin USING (plain)
            ORDER BY ALL LIMIT 1""").fetchall():
            yield (
                f"The inventory's {name} {own!a} and the log's {twin!a} look alike, and count as "
                "two. If they are one, make them the same."
            )
