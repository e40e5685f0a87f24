"""Revenue models: the tree, quota curves, losses, training and the gate."""
