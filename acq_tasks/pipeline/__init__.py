"""The stages, their order and their artifacts."""
