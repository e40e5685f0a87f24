"""Match the headers of ad platforms' exports, which headers.toml lists."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from itertools import product
from typing import Any

from acq_tasks.ingest.formats.table import Leaf

#: Breakdowns whose headers go on with their details, such as "Time of day (ad account time zone)"
_OPEN_BREAKDOWNS = re.compile(r"timeofday.*|hourly.*|network.*")

_ID_WORDS = re.compile(
    r"(?<![A-Za-z])(?i:ids?|hash|uuid|key)(?![A-Za-z])|[a-z]I[Dd]\b|(?i:identif|идентиф|[编編][号號])"
)

_VOLATILE = re.compile(
    r"status|delivery|ranking|updat|export|load|ingest|sync|unnamed|^(airbyte|fivetran|sdc|abcdc|dlt)|^$"
)


def normal(header: str) -> str:
    """Return a header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def _listed(table: dict[str, Any], key: str) -> Iterator[str]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _listed(value, key)
        elif name == key:
            yield from map(normal, value)


_PLATFORMS = tomllib.loads((files(__package__) / "headers.toml").read_text(encoding="utf-8"))


def known(*keys: str) -> list[str]:
    """List the headers under these keys of headers.toml, most trusted first."""
    return [header for key in keys for header in _listed(_PLATFORMS, key)]


_STAND_INS = {
    "date": ["period_start"],
    "account_id": ["account_name"],
    "campaign_id": ["campaign_name"],
    "unit_id": ["unit_name"],
    "creative_id": ["ad_id", "creative_name"],
    "revenue": ["spend"],
}
_HELPING = ("campaign_budget_type", "unit_budget_type", "period_end", "synced_at", "deleted")
ALIASES = {name: known(name, *_STAND_INS.get(name, [])) for name in (*_PLATFORMS["acq"], *_HELPING)}
_BREAKDOWNS = frozenset(known("breakdown"))


def is_breakdown(header: str) -> bool:
    forms = normal(header), *spellings(header)
    return any(form in _BREAKDOWNS or _OPEN_BREAKDOWNS.fullmatch(form) for form in forms)


def is_volatile(header: str) -> bool:
    """Return whether a column is a loader's, or says when or in what state a row was exported."""
    name = header.rpartition(".")[2] if isinstance(header, Leaf) else header
    return name.lstrip().startswith("_") or bool(_VOLATILE.search(normal(name)))


def is_id(header: str) -> bool:
    """Return whether a header says that its column holds ids, in one of the usual languages."""
    return bool(_ID_WORDS.search(header))


def bare(header: str) -> str:
    """Normalise a header without its unit in brackets, or its group as in ``metrics.spend``."""
    text = unicodedata.normalize("NFKC", header).strip()
    text = re.sub(r"^(metrics|dimensions|segments)\.", "", text)
    return normal(
        re.sub(r"[(\[].{1,12}[)\]]$|(?<=[ _])(usd|eur|gbp|cny|aud)$", "", text, flags=re.I)
    )


def spellings(header: str) -> list[str]:
    """List the bare header, and for a nested field each end of its path, down to its own name."""
    names = header.split(".") if isinstance(header, Leaf) else [header]
    return [bare(".".join(names[start:])) for start in range(len(names))]


def positions(headers: Sequence[str], aliases: Iterable[str]) -> list[int]:
    """Return where the first alias that is present stands. More than one place is ambiguous."""
    aliases, spelled = list(aliases), [spellings(header) for header in headers]
    whole = [list(map(normal, headers)), [each[0] for each in spelled]]
    # A nested field counts only where no whole header does, and the least nested first.
    depths = range(1, max(map(len, spelled), default=0))
    nested = [[each[depth] if each[depth:] else "" for each in spelled] for depth in depths]
    for forms in (whole, nested):
        for alias, form in product(aliases, forms):
            if alias in form:
                return [at for at, header in enumerate(form) if header == alias]
    return []
