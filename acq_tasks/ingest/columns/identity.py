"""What makes two rows one creative. Counting, overlap, renames and deactivation all follow this.

A creative is its id within its account, and within its campaign and unit where those are ids. A
column of *names* is only a label, which may change. The photo is no part of the identity: an id
that stands under several photos is one creative. Where the log has no such id, every id column
together is the identity.
"""

from collections.abc import Callable
from typing import Literal

import pyarrow as pa

from acq_tasks.ingest.columns.cells.ids import as_text
from acq_tasks.ingest.columns.headers import is_id, known, normal
from acq_tasks.ingest.formats.table import matches

#: What the creative column holds: the platform's id for the ad, another id, a number that starts
#: anew for each photo, only a name, or nothing. Each says less than the one before.
Identity = Literal["platform", "id", "numbered", "name", "none"]
LABELS = ("campaign_id", "unit_id", "photo_id")

_NAME_KEYS = ("campaign_name", "unit_name", "creative_name")
_ID_KEYS = (*LABELS, "creative_id", "ad_id")


def holds_names(header: str, cells: Callable[[], pa.Array]) -> bool:
    """Return whether an id column holds names.

    The header decides where it can. Otherwise ids are what has a digit and no space.
    """
    if normal(header) in known(*_ID_KEYS) or is_id(header):
        return False
    if normal(header) in known(*_NAME_KEYS) or "name" in normal(header):
        return True
    return not matches(as_text(cells()), r"^\s*(\S*\d\S*)?\s*$").all()


def has_ad_ids(identity: Identity) -> bool:
    return identity in ("platform", "id")


def with_place(rows: str, names: frozenset[str], moment: str) -> str:
    """Return SQL that adds ``place``, so that (account_id, creative_id, place) is a creative.

    ``names`` are the labels that hold names. If an id stands in two units at one ``moment``, that
    is no rename, and the names tell its creatives apart too.
    """
    unit = "hash(campaign_id, unit_id)"
    fixed = "".join(f", {label}" for label in LABELS[:2] if label not in names)
    return f"""
        SELECT * EXCLUDE (in_two_units),
               CASE WHEN bool_or(in_two_units) OVER (PARTITION BY account_id, creative_id)
                    THEN {unit} ELSE hash(0{fixed}) END AS place
        FROM (SELECT *, min({unit}) OVER at_once < max({unit}) OVER at_once AS in_two_units
              FROM {rows} WINDOW at_once AS (PARTITION BY account_id, creative_id, {moment}))"""
