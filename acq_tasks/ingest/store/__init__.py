"""The log by day, kept in step with the input."""
