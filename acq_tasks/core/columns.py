"""The canonical columns."""

import pyarrow as pa
import pyarrow.compute as pc

IDS = ("account_id", "campaign_id", "unit_id", "photo_id", "creative_id")
AMOUNTS = ("revenue", "target_revenue")
METRICS = (*AMOUNTS, "conversions", "impressions")
#: What a curve's shape is learned from
SIGNALS = ("revenue", "impressions", "conversions")
#: A day's spending limits, in the revenue's currency. Null where there is none.
LIMITS = ("campaign_budget", "unit_budget")
SPARSE = ("product_name", "first_industry", "second_industry")

#: Id of the campaign and unit of an account whose log names none.
DEFAULT_ID = "default"

#: One row as read. ``creatives`` is null in a row for one creative. ``slice`` digests the known
#: breakdown columns (hour, placement); ``detail`` digests the other text columns. ``variant`` tells
#: apart the ads that share a name. ``synced`` is when a loader wrote the row, in seconds.
ROWS = pa.schema(
    [
        ("date", pa.date32()),
        *[(name, pa.string()) for name in (*IDS, *SPARSE)],
        *[(name, pa.float64()) for name in ("creatives", *METRICS, *LIMITS)],
        ("off", pa.bool_()),
        ("synced", pa.float64()),
        ("deleted", pa.bool_()),
        ("variant", pa.string()),
        ("slice", pa.uint64()),
        ("detail", pa.uint64()),
        ("line", pa.int64()),
    ]
)
#: What a column of ``ROWS`` holds if the source lacks it. The others hold nulls.
ABSENT = {
    **dict.fromkeys(("campaign_id", "unit_id"), DEFAULT_ID),
    **dict.fromkeys((*METRICS, "slice", "detail"), 0),
}


def pair_keys(table: pa.Table) -> pa.Array:
    """Join each row's account and photo into one key. No UTF-8 text holds the byte between."""
    ids = (table[name].cast(pa.binary()) for name in ("account_id", "photo_id"))
    return pc.binary_join_element_wise(*ids, b"\xff").combine_chunks()
