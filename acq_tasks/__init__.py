"""ACQ: daily creative quotas. The public Python API is what ``__all__`` lists."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from acq_tasks.allocation.solver.matrix import solve
    from acq_tasks.api.planning import plan_quotas
    from acq_tasks.api.regressor import UBTMRegressor
    from acq_tasks.reader import AsyncQuotaClient, QuotaClient

__all__ = ["AsyncQuotaClient", "QuotaClient", "UBTMRegressor", "plan_quotas", "solve"]

# Loaded on first use: an ad server that only reads quotas should not pay for the solver's compiler.
_MODULES = {
    "AsyncQuotaClient": "acq_tasks.reader",
    "QuotaClient": "acq_tasks.reader",
    "UBTMRegressor": "acq_tasks.api.regressor",
    "plan_quotas": "acq_tasks.api.planning",
    "solve": "acq_tasks.allocation.solver.matrix",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
