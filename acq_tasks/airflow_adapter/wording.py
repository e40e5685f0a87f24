"""Put a message for the command line in Airflow's terms: params and settings, not flags."""

import re

_TERMS = {
    r"--input(?: PATH)?, or (?:set )?input\.path": "input.path",
    r"--input": "input.path",
    r"--budget": "the budget param or allocation.budget",
    r"--date (\d[\d-]+\d)": r"the param day = \1",
    r"--start": "experiment.start",
    r"--redis-url": "redis.url",
    r"--home": "home",
    r"--config": "ACQ_CONFIG",
}


def in_airflow_terms(message: str) -> str:
    """Reword a message for Airflow, where params take the place of flags.

    Whole commands, which stand in backticks, keep their flags.
    """
    parts = message.split("`")
    for flag, term in _TERMS.items():
        parts[::2] = [re.sub(flag, term, part) for part in parts[::2]]
    return "`".join(parts)
