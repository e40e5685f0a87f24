"""Which accounts get ACQ's quotas, and what difference that made."""
