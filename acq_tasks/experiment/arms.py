"""Which arm of the experiment an account is in."""

import hashlib

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.arrays import Mask


def is_treated(accounts: pa.Array, experiment: ExperimentSettings) -> Mask:
    """By a stable hash, so raising the percentage only adds accounts to the treatment."""
    encoded = accounts.dictionary_encode()
    digests = (
        hashlib.sha256(f"{experiment.name}:{account}".encode()).digest()[:4]
        for account in encoded.dictionary.to_pylist()
    )
    position = np.frombuffer(b"".join(digests), ">u4") / 2**32 * 100
    return np.asarray(position[encoded.indices.to_numpy()] < (experiment.percent or 0))
