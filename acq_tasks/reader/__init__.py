"""Read ACQ's live quotas from Redis. Needs redis-py alone, and also ships as ``acq_client``."""

from .async_client import AsyncQuotaClient
from .client import QuotaClient
from .quotas import AccountQuotas, PairQuota, UnitQuota

__all__ = ["AccountQuotas", "AsyncQuotaClient", "PairQuota", "QuotaClient", "UnitQuota"]
