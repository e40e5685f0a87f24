"""How a day's folder is laid out. This is part of the home's format."""

from typing import Literal

MANIFEST = "manifest.json"

#: The stages that have a folder for each shard: ``<stage>.<shard>``
SHARDED = frozenset({"extract_features", "score_quotas", "score_exploration", "plan_creatives"})

#: The tables that a version can be exported as
Level = Literal["pair", "unit", "plan", "deactivate", "undo", "curves"]
