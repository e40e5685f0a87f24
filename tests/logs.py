"""Small delivery logs of our own making, and ways to run stages on them."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from acq_tasks.configuration.settings import Settings
from acq_tasks.pipeline.runner import run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs.run import Run

FIRST = date(2026, 3, 11)


def delivery_log(days=6, accounts=3, photos=5, seed=0, first=FIRST):
    """One row per creative and day. Photo n has n + 2 creatives, spread over two units."""
    rng = np.random.default_rng(seed)
    level = rng.lognormal(3, 1.5, (accounts, photos))
    rows = []
    for day, account, photo in np.ndindex(days, accounts, photos):
        for creative in range(photo % 5 + 2):
            earns = rng.random() < 0.6
            rows.append(
                {
                    "date": str(first + timedelta(day)),
                    "account_id": f"a{account}",
                    "campaign_id": f"c{account}",
                    "unit_id": f"u{account}{creative % 2}",
                    "photo_id": f"p{photo}",
                    "creative_id": f"k{account}x{photo}x{creative}",
                    "revenue": round(earns * rng.gamma(2, level[account, photo]), 2),
                    "impressions": int(earns * rng.integers(1, 4000)),
                    "conversions": int(earns * rng.integers(0, 5)),
                }
            )
    return pd.DataFrame(rows)


def run_until(stage, home, path, day, **settings):
    """Run the stages before ``stage``."""
    settings["input"] = {"path": path, **settings.get("input", {})}
    run = Run(Settings.model_validate({"home": home, **settings}), day)
    run_stages(run, stages_before(stage))
    return run


def exported(acq, level="pair", *flags):
    acq("export", "--level", level, "--output", "export.parquet", *flags)
    return pd.read_parquet("export.parquet")


def counted_log(**shape):
    """One row per pair and day, whose photos differ enough for ACQ to move creatives."""
    rows = delivery_log(**shape).groupby(["date", "account_id", "photo_id"], as_index=False)
    rows = rows.agg(creatives=("creative_id", "size"), revenue=("revenue", "sum"))
    return rows.assign(revenue=(rows.revenue**1.5).round(2))


def follow(acq, change=lambda rows: rows):
    """Add the live version's day to log.csv, as if its quotas were set and earned the forecast."""
    rows = exported(acq).rename(columns={"quota": "creatives", "predicted_revenue": "revenue"})
    log = pd.read_csv("log.csv")
    rows = change(rows.assign(date=acq("status")["live_day"]))
    pd.concat([log, rows[log.columns]]).to_csv("log.csv", index=False)
    return rows
