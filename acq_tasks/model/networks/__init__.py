"""The networks: UBTM, its variants and the paper's baselines."""
