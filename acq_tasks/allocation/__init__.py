"""The solver, and the split of a pair's quota over its units."""
