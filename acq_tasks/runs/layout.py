"""How a day's folder is laid out. This is part of the home's format."""

MANIFEST = "manifest.json"

#: The stages that have a folder for each shard: ``<stage>.<shard>``
SHARDED = frozenset({"extract_features", "score_quotas", "score_exploration", "plan_creatives"})
