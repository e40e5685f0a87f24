"""Columns of a simulated log that describe a photo: its format, audience, content, and noise."""

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Ints

#: How much further each format's curve rises, as a logarithm
_FORMATS = {"image": -1.3, "carousel": -0.4, "video": 0.5, "playable": 1.3}
_AUDIENCE_SPREAD, _AUDIENCE_ELASTICITY = 1.5, 0.5
_CONTENT_NOISE = 1.5

#: Columns that mean nothing
NOISE_DENSE = tuple(f"noise_number_{n}" for n in range(1, 6))
NOISE_SPARSE = tuple(f"noise_label_{n}" for n in range(1, 6))


class Traits:
    """The traits of the photo in each of a platform's slots."""

    def __init__(self, slots: int) -> None:
        self._format = np.zeros(slots, np.int64)
        self._log_audience, self._content_score = np.zeros((2, slots))
        self._noise = np.zeros((len(NOISE_DENSE) + len(NOISE_SPARSE), slots))

    def draw(self, slots: Ints, own_log_level: Floats, rng: np.random.Generator) -> None:
        """Draw the traits of new photos. A content score is a noisy reading of a photo's level."""
        self._format[slots] = rng.integers(len(_FORMATS), size=len(slots))
        self._log_audience[slots] = rng.normal(0, _AUDIENCE_SPREAD, len(slots))
        self._content_score[slots] = own_log_level + rng.normal(0, _CONTENT_NOISE, len(slots))
        self._noise[:, slots] = rng.random((len(self._noise), len(slots)))

    def log_reach(self, slots: Ints) -> Floats:
        """Return how much further than usual these photos' curves rise, as a logarithm."""
        by_format = np.array(list(_FORMATS.values()))[self._format[slots]]
        return np.asarray(by_format + _AUDIENCE_ELASTICITY * self._log_audience[slots])

    def columns(self, slots: Ints) -> dict[str, pa.Array]:
        numbers, labels = np.split(self._noise[:, slots], [len(NOISE_DENSE)])
        return {
            "format": pa.array(list(_FORMATS)).take(self._format[slots]),
            "audience_size": pa.array((1e5 * np.exp(self._log_audience[slots])).round()),
            "content_score": pa.array(self._content_score[slots].round(2)),
            **{
                name: pa.array(row.round(3)) for name, row in zip(NOISE_DENSE, numbers, strict=True)
            },
            **{
                name: pa.array((row * 3**size).astype(int)).cast(pa.string())
                for size, (name, row) in enumerate(zip(NOISE_SPARSE, labels, strict=True), 1)
            },
        }
