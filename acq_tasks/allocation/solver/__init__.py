"""The dual bisection solver, for one matrix in memory and for shards of curves on knots."""
