"""The canonical columns."""

import pyarrow as pa

IDS = ("account_id", "campaign_id", "unit_id", "photo_id", "creative_id")
AMOUNTS = ("revenue", "target_revenue")
METRICS = (*AMOUNTS, "conversions", "impressions")
SPARSE = ("product_name", "first_industry", "second_industry")

#: Id of the campaign and unit of an account whose log names none.
DEFAULT_ID = "default"

#: One row as read. ``creatives`` is null in a row for one creative. ``slice`` digests the known
#: breakdown columns (hour, placement); ``detail`` digests the other text columns.
ROWS = pa.schema(
    [
        ("date", pa.date32()),
        *[(name, pa.string()) for name in (*IDS, *SPARSE)],
        *[(name, pa.float64()) for name in ("creatives", *METRICS)],
        ("slice", pa.uint64()),
        ("detail", pa.uint64()),
        ("line", pa.int64()),
    ]
)
