"""Metrics, the simulator and model comparisons."""
