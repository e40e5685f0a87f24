"""Which arm of the experiment an account is in on a day."""

import hashlib
from datetime import date

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import ExperimentSettings
from acq_tasks.core.arrays import Floats, Mask


def is_treated(accounts: pa.Array, experiment: ExperimentSettings, day: date) -> Mask:
    """Mark the accounts treated on ``day``. Raising the percentage only adds accounts.

    In a crossover or a switchback, a *cycle* is two blocks. An account that takes part is treated
    in one of them.
    """
    if not experiment.runs_on(day):
        return np.zeros(len(accounts), bool)
    if experiment.design == "split":
        return takes_part(accounts, experiment)
    cycle, second = divmod(days_in(experiment, day) // experiment.block_days, 2)
    # In a switchback, one draw is made for the whole platform, as if it were an account with no id.
    drawn_for = pa.array([""]) if experiment.design == "switchback" else accounts
    first = _position(drawn_for, f"{experiment.name}:{experiment.start}:{cycle}") < 50
    return np.asarray(takes_part(accounts, experiment) & (first != bool(second)))


def takes_part(accounts: pa.Array, experiment: ExperimentSettings) -> Mask:
    """Mark the accounts that are ever treated."""
    if experiment.design == "switchback":
        return np.ones(len(accounts), bool)
    percent = (
        experiment.percent or 0 if experiment.design == "split" else 200 * (experiment.share or 0)
    )
    return _position(accounts, experiment.name) < percent


def is_same(one: ExperimentSettings | None, other: ExperimentSettings) -> bool:
    """Return whether these are one experiment, perhaps at another ``percent``."""
    return one is not None and (one.name, one.design) == (other.name, other.design)


def arms_are_drawn(experiment: ExperimentSettings, day: date) -> bool:
    """Return whether ``day`` is the first of a split, or of a cycle."""
    days = days_in(experiment, day)
    return (days % (2 * experiment.block_days) if experiment.alternates else days) == 0


def days_in(experiment: ExperimentSettings, day: date) -> int:
    """Count the days since the experiment's first day."""
    assert experiment.start, "The run fills it in."
    return (day - experiment.start).days


def _position(accounts: pa.Array, salt: str) -> Floats:
    """Hash each account to a stable, uniform number from 0 to 100."""
    encoded = accounts.dictionary_encode()
    digests = (
        hashlib.sha256(f"{salt}:{account}".encode()).digest()[:4]
        for account in encoded.dictionary.to_pylist()
    )
    return np.asarray(
        (np.frombuffer(b"".join(digests), ">u4") / 2**32 * 100)[encoded.indices.to_numpy()]
    )
