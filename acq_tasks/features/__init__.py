"""Point-in-time windows, training samples and candidates."""
