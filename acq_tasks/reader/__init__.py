"""Read live quotas. Needs redis-py alone, and imports nothing else of ACQ's."""
