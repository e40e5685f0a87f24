"""Revenue curves and the exploration bonus."""
