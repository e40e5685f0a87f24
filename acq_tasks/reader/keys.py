"""The Redis keys and values. docs/redis.md is the reference for readers in other languages."""

#: Version of this layout.
FORMAT = 1

LIVE = "acq:live"
#: In the same cluster slot as ``LIVE``, so that one script may touch both.
LOCK = "{acq:live}:lock"
PAIR_PREFIX, UNIT_PREFIX, CAMPAIGN_PREFIX = "p:", "u:", "c:"
ARM_FIELD = "arm"


def account_key(version: str, account_id: str) -> str:
    return f"acq:{version}:a:{account_id}"


def accounts_key(version: str) -> str:
    """A set of the version's accounts, by which it is removed without scanning Redis."""
    return f"acq:{version}:accounts"
