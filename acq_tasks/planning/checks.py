"""Check a finished plan before it can be published."""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Ints
from acq_tasks.core.errors import AcqError
from acq_tasks.storage.database import Database

_UNIT = "account_id, campaign_id, unit_id, photo_id"
_CURE = "Nothing was published. Please report this, with the output of `acq check`."


def check_split(quotas: Ints, pair: Ints, split: Ints) -> None:
    """Each pair's units add up to its quota."""
    if (split < 0).any() or (np.bincount(pair, split, len(quotas)) != quotas).any():
        raise AcqError(f"The plan's units do not add up to their pairs' quotas. {_CURE}")


def check_deactivations(database: Database, live: pa.Table, named: pa.Table) -> None:
    """No ``named`` creative out-earns one that stays in its unit and photo, unless that is new."""
    database.register("live_creatives", live)
    database.register("named_creatives", named)
    for account, leaving, staying in database.sql(f"""
        SELECT account_id, leaving.creative_id, staying.creative_id
        FROM (SELECT {_UNIT}, arg_max(creative_id, daily_revenue) AS creative_id,
                     max(daily_revenue) AS daily_revenue FROM named_creatives GROUP BY ALL) leaving
        JOIN (FROM live_creatives ANTI JOIN named_creatives USING ({_UNIT}, creative_id)
              WHERE NOT new) staying USING ({_UNIT})
        WHERE leaving.daily_revenue > staying.daily_revenue LIMIT 1""").fetchall():
        raise AcqError(
            f"The plan would deactivate {leaving!r} of account {account!r}, which earns more than "
            f"{staying!r}, which it keeps. {_CURE}"
        )
