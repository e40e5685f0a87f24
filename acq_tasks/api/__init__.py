"""ACQ from Python: a day's quotas from a DataFrame, and the network as an estimator."""
