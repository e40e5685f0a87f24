"""How revenue changes with the quota, and how sure that is. docs/model.md states the model."""
