"""From a DataFrame to tomorrow's quotas, with a feature of your own. The log is made up here."""

import numpy as np
import pandas as pd

from acq_tasks import plan_quotas

# Three weeks of 300 photos. More creatives help a video, and do little for an image.
rng = np.random.default_rng(0)
photos = pd.DataFrame({"photo_id": [f"photo-{n}" for n in range(300)]})
photos["account_id"] = [f"account-{n % 20}" for n in range(300)]
photos["format"] = rng.choice(["image", "video"], len(photos))
photos["appeal"] = rng.lognormal(1, 1, len(photos))

log = photos.merge(pd.DataFrame({"date": pd.date_range("2026-03-01", periods=21)}), how="cross")
log["creatives"] = rng.integers(1, 13, len(log))
elasticity = np.where(log["format"] == "video", 0.6, 0.05)
log["revenue"] = rng.poisson(log.pop("appeal") * log["creatives"] ** elasticity) * 1.5

plan = plan_quotas(log, budget=2_000, settings={"features.sparse": ["format"]})

print(plan.pairs.head(3))
print(plan.pairs.merge(photos).groupby("format")[["current_quota", "quota"]].mean().round(1))
print(f"Predicted gain on this made-up log: {plan.summary['predicted_uplift']:+.0%}")
