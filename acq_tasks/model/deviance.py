"""The loss by which revenue forecasts are trained and judged."""

import numpy as np

from acq_tasks.core.arrays import Floats

#: Variance grows as mean^1.3: between counts (1) and amounts with a constant relative error (2).
TWEEDIE_POWER = 1.3


def tweedie_deviance(revenue: Floats, forecast: Floats) -> Floats:
    """Return each sample's deviance, whose expectation is least at the true mean."""
    low, high = 1 - TWEEDIE_POWER, 2 - TWEEDIE_POWER
    forecast = np.maximum(forecast, 1e-6)
    return np.asarray(
        2 * (revenue**high / (low * high) - revenue * forecast**low / low + forecast**high / high)
    )
