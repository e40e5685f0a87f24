"""Models compared on a log."""
