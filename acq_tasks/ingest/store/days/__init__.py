"""From a day's rows to its stored tables."""
