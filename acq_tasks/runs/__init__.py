"""A stored day: its artifacts, its summaries, and the questions that they answer."""
