"""The settings, and how they are loaded."""

from acq_tasks.configuration.loading import load_settings

# Users' copies of the DAG file import it from here.
__all__ = ["load_settings"]
