"""Floors, ceilings and caps, all turned into bounds for each pair."""
